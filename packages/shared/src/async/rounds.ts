const SECOND_MS = 1000;
/** With more copies than this, work would wait too long. */
export const MAX_COPIES = 4;

/**
 * Every copy of a service is woken for each piece of the fleet's work, and a wake costs more than a piece that is
 * another's. So a busy copy that has company works in rounds, and rests between them.
 */
export class Rounds {
  #times: number[] = [];

  /** It is busy from `perSecond` pieces on, and then rests `eachMs` for each copy. */
  constructor(
    private readonly perSecond: number,
    private readonly eachMs: number,
  ) {}

  count(): void {
    if (this.#times.push(performance.now()) > this.perSecond) this.#times.shift();
  }

  /** Zero for a copy that is alone or has little to do. */
  restMs(copies: number): number {
    const since = this.#times.at(-this.perSecond) ?? Number.NEGATIVE_INFINITY;
    return copies > 1 && performance.now() - since < SECOND_MS ? this.eachMs * Math.min(copies, MAX_COPIES) : 0;
  }
}
