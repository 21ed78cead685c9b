const FIRST_GAP_MS = 500;
/** The longest gap. Strict public relays allow 6 to 8 events a minute, and ban an address that sends more. */
export const RATE_LIMITED_MS = 10_000;
export const BANNED_MS = 300_000;
/** The gap is multiplied by these after the first, second and later acceptances in a row. */
const SHRINKING = [0.8, 0.5, 0.25];
/** A relay that has not complained for this long gets full speed again. */
const RESET_AFTER_MS = 60_000;

/** Spaces out the events for one relay. There is no gap until it rate-limits us, and the gap shrinks as it accepts. */
export class Throttle {
  /** How many processes publish with our key. The relay limits them together, so each multiplies its gap by this. */
  copies = 1;
  #gapMs = 0;
  #timer: NodeJS.Timeout | undefined;
  #resumesAt = 0;
  #sends = 0;
  #slowedAtSend = 0;
  #streak = 0;
  #resetsAt = 0;
  /** `until` is the date that other copies are told, and `endsAt` the same moment on the monotonic clock. */
  #ban = { until: 0, endsAt: 0 };

  /** `resume` is called at the end of each gap. */
  constructor(private readonly resume: () => void) {}

  get waiting(): boolean {
    return this.#timer !== undefined;
  }

  get rateLimited(): boolean {
    return this.#gapMs > 0 && this.wasLimitedLately;
  }

  /** True for a minute after a slowdown, even if the gap has shrunk to nothing. */
  get wasLimitedLately(): boolean {
    return performance.now() < this.#resetsAt;
  }

  /** Unix milliseconds, while a ban lasts. */
  get bannedUntil(): number | undefined {
    return performance.now() < this.#ban.endsAt ? this.#ban.until : undefined;
  }

  /** Sends nothing before `until`. That time may come from the clock of another machine, so it is capped. */
  keepBan(until: number): void {
    const now = Date.now();
    if (until <= Math.max(now, this.bannedUntil ?? 0) || until === this.#ban.until) return;
    const banMs = Math.min(until - now, BANNED_MS);
    this.#ban = { until: now + banMs, endsAt: performance.now() + banMs };
    this.#gapMs = RATE_LIMITED_MS;
    this.#slowedAtSend = this.#sends;
    this.#holdOff(banMs);
  }

  /** Returns the number of this send. */
  sent(): number {
    if (this.rateLimited) this.#wait(this.#gapMs * this.copies);
    else this.#gapMs = 0;
    return ++this.#sends;
  }

  /** Only an event that was sent after the last slowdown shows that the present gap is long enough. */
  accepted(send: number): void {
    if (this.#gapMs === 0 || send <= this.#slowedAtSend) return;
    const gapMs = this.#gapMs * (SHRINKING[Math.min(this.#streak++, SHRINKING.length - 1)] ?? 1);
    this.#gapMs = gapMs < 5 ? 0 : gapMs;
  }

  /** Widens the gap, but only once for all the events that were sent before the last slowdown. */
  refused(why: 'rate-limited' | 'banned', send: number = this.#sends): void {
    if (why === 'banned') {
      this.keepBan(Date.now() + BANNED_MS);
      return;
    }
    if (send > this.#slowedAtSend) {
      this.#gapMs = Math.min(RATE_LIMITED_MS, Math.max(FIRST_GAP_MS, this.#gapMs * 4));
      this.#slowedAtSend = this.#sends;
    }
    this.#holdOff(this.#gapMs * this.copies);
  }

  /** For an event that got no answer. One that was sent before the last slowdown tells nothing new. */
  ignored(send: number): void {
    if (send > this.#slowedAtSend) this.refused('rate-limited', send);
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #holdOff(ms: number): void {
    this.#streak = 0;
    this.#wait(ms);
    this.#resetsAt = this.#resumesAt + RESET_AFTER_MS;
  }

  #wait(ms: number): void {
    this.#resumesAt = Math.max(this.#resumesAt, performance.now() + ms);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.resume();
    }, this.#resumesAt - performance.now());
  }
}
