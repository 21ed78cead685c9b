/** Something that the job depends on is down or refuses us. The job is not at fault, and uses up none of its attempts. */
export class Outage extends Error {
  constructor(
    message: string,
    /** How long the service asked us to wait before the next try. */
    readonly retryAfterMs?: number,
    /** If set, the job fails once the outage has lasted this long, so that its customer is still there to hear. */
    readonly withinSecs?: number,
  ) {
    super(message);
  }
}

/** The job cannot succeed, so it is not tried again. */
export class Fatal extends Error {}

/** The job's input was declined, by a model or because it is unreadable. The job is owed back. */
export class Declined extends Fatal {
  constructor(
    message: string,
    /** For the customer, in public. Told only by a skill with `refund_refusals`, for which this is a refusal. */
    readonly reason: string,
  ) {
    super(message);
  }
}

/** The job may succeed on another attempt, but attempts cost money, so it gets fewer or slower ones than usual. */
export class CostlyFailure extends Error {
  constructor(
    message: string,
    readonly maxAttempts: number,
    /** The pause before the second attempt. It doubles after each. */
    readonly firstPauseMs = 0,
  ) {
    super(message);
  }
}

/** The run ended well, with nothing for its customer. */
export class EmptyResult extends CostlyFailure {
  constructor(message: string, maxAttempts = Number.POSITIVE_INFINITY) {
    super(message, maxAttempts);
  }
}

/** The code or class name of an error's first cause. Its message is not used, since it could quote a secret. */
export function innermostCause(error: unknown): string {
  if (!(error instanceof Error)) return 'unknown cause';
  if (error.cause) return innermostCause(error.cause);
  return 'code' in error && typeof error.code === 'string' ? error.code : error.constructor.name;
}
