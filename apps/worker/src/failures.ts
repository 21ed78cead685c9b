/** Something that the job depends on is down or refuses us. The job is not at fault, and uses up none of its attempts. */
export class Outage extends Error {
  constructor(
    message: string,
    /** How long the upstream asked us to stay away. */
    readonly retryAfterMs?: number,
    /** Set where the job is to wait only while its customer still listens. */
    readonly withinSecs?: number,
  ) {
    super(message);
  }
}

/** The job cannot succeed, so it is not tried again. */
export class Fatal extends Error {}

/** A failure of the job's own whose tries cost money, so they are fewer or further apart than usual. */
export class Costly extends Error {
  constructor(
    message: string,
    readonly maxAttempts: number,
    /** Before the second attempt. It doubles after each. */
    readonly firstPauseMs = 0,
  ) {
    super(message);
  }
}
