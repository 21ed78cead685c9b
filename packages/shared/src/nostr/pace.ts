const FIRST_GAP_MS = 500;
/** Public relays that ration allow 6 to 8 events a minute, and ban an address that goes on asking. */
export const RATIONED_MS = 10_000;
export const BANNED_MS = 300_000;
/** What is left of the gap after each acceptance in a row. A strict ration is felt at once, and a lifted one soon. */
const SHRINKING = [0.8, 0.5, 0.25];
/** A relay that has not complained for this long gets full speed again. */
const FORGIVEN_MS = 60_000;

/** The gap that one relay wants between events: none until it asks, and shrinking as it accepts them. */
export class Pace {
  /** A relay rations a key or an address, so each of so many copies keeps a gap so many times as long. */
  copies = 1;
  #gapMs = 0;
  #timer: NodeJS.Timeout | undefined;
  #resumesAt = 0;
  #sends = 0;
  #slowedAtSend = 0;
  #streak = 0;
  #forgivenAt = 0;
  #bannedUntil = 0;

  /** `resume` is called at the end of each gap. */
  constructor(private readonly resume: () => void) {}

  get waiting(): boolean {
    return this.#timer !== undefined;
  }

  get rationed(): boolean {
    return this.#gapMs > 0 && Date.now() < this.#forgivenAt;
  }

  /** Unix milliseconds, while a ban lasts. */
  get bannedUntil(): number | undefined {
    return Date.now() < this.#bannedUntil ? this.#bannedUntil : undefined;
  }

  /** Stays away until then, which may be by another copy's clock. */
  keepBan(until: number): void {
    const now = Date.now();
    if (until <= Math.max(now, this.#bannedUntil)) return;
    this.#bannedUntil = Math.min(until, now + BANNED_MS);
    this.#gapMs = RATIONED_MS;
    this.#slowedAtSend = this.#sends;
    this.#holdOff(this.#bannedUntil - now);
  }

  /** Returns the number of this send. */
  sent(): number {
    if (this.rationed) this.#wait(this.#gapMs * this.copies);
    else this.#gapMs = 0;
    return ++this.#sends;
  }

  /** What left at the old pace says nothing of the new one. */
  accepted(send: number): void {
    if (this.#gapMs === 0 || send <= this.#slowedAtSend) return;
    const gapMs = this.#gapMs * (SHRINKING[Math.min(this.#streak++, SHRINKING.length - 1)] ?? 1);
    this.#gapMs = gapMs < 5 ? 0 : gapMs;
  }

  /** The refusals of all that was sent at the old pace count as one request to slow down. */
  refused(why: 'rationed' | 'banned', send: number = this.#sends): void {
    if (why === 'banned') {
      this.keepBan(Date.now() + BANNED_MS);
      return;
    }
    if (send > this.#slowedAtSend) {
      this.#gapMs = Math.min(RATIONED_MS, Math.max(FIRST_GAP_MS, this.#gapMs * 4));
      this.#slowedAtSend = this.#sends;
    }
    this.#holdOff(this.#gapMs * this.copies);
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #holdOff(ms: number): void {
    this.#streak = 0;
    this.#wait(ms);
    this.#forgivenAt = this.#resumesAt + FORGIVEN_MS;
  }

  #wait(ms: number): void {
    this.#resumesAt = Math.max(this.#resumesAt, Date.now() + ms);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.resume();
    }, this.#resumesAt - Date.now());
  }
}
