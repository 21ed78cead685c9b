import { pause, TokenBucket } from '@elisym-fleet/shared/async';
import { LRUCache } from 'lru-cache';

/** The part of a minute's replies that may go out at once. */
const BURST = 1 / 3;
/** The part of the limit that one key may use, so that its flood leaves room for the others. */
const ONE_SENDER = 1 / 3;

/** How long a reply may wait in line. A client gives up on a pong after 3 s, which must cover its way there too. */
const MAX_WAIT_MS = 2000;
const POLL_MS = 25;
const LINE_LENGTH = 16;

function bucket(perMinute: number): TokenBucket {
  return new TokenBucket(perMinute / 60, Math.ceil(perMinute * BURST));
}

interface WaitingReply {
  /** How often its key had asked when it came. */
  asked: number;
  until: number;
  resolve(granted: boolean): void;
}

/**
 * Bounds the events that strangers can make us publish for nothing: a relay bans a key that floods it.
 *
 * When the limit is used up, callers wait in three lines that take turns: keys that have paid, keys that are new, and keys
 * that have asked before. A flood from fresh keys fills only the second, so whoever asks again gets through. One from
 * keys that repeat fills only the third. Entering the first costs a payment.
 */
export class ReplyLimiter {
  readonly #all: TokenBucket;
  /** Keys cost nothing, so only so many are remembered. `rate-limiter-flexible` would keep a timer for each, without bound. */
  readonly #senders = new LRUCache<string, { own: TokenBucket; asked: number }>({ max: 10_000 });
  readonly #lines: Record<'paying' | 'fresh' | 'returning', WaitingReply[]> = { paying: [], fresh: [], returning: [] };
  /** The lines, from the one that was served longest ago. */
  readonly #rotation = new Set(Object.values(this.#lines));
  #serving = false;
  #copies = 1;

  /** `hasPaid` is asked only about those who must wait. It must answer soon, and never reject. */
  constructor(
    private readonly perMinute: number,
    private readonly hasPaid?: (sender: string) => Promise<boolean>,
  ) {
    this.#all = bucket(perMinute);
  }

  /** Whether `sender` may have a reply. The `copies` of ingest divide the overall limit evenly. A key's own limit is not divided, since one copy serves that key. */
  async take(sender: string, copies: number): Promise<boolean> {
    const record = this.#senders.get(sender) ?? { own: bucket(this.perMinute * ONE_SENDER), asked: 0 };
    this.#senders.set(sender, record);
    const asked = ++record.asked;
    if (!record.own.take()) return false;
    this.#copies = copies;
    if (!this.#serving && this.#all.take(copies)) return true;

    const until = performance.now() + MAX_WAIT_MS;
    const { paying, fresh, returning } = this.#lines;
    const unpaid = asked === 1 ? fresh : returning;
    const line = (await this.hasPaid?.(sender)) ? paying : unpaid;
    return new Promise((resolve) => {
      // Whoever has asked least goes first, and of those the latest, so that the end of a flood is felt at once.
      line.unshift({ asked, until, resolve });
      line.sort((a, b) => a.asked - b.asked);
      if (line.length > LINE_LENGTH) line.pop()?.resolve(false);
      if (!this.#serving) void this.#serve();
    });
  }

  async #serve(): Promise<void> {
    this.#serving = true;
    for (let line = this.#nextLine(); line; line = this.#nextLine()) {
      if (this.#all.take(this.#copies)) {
        line.shift()?.resolve(true);
        this.#rotation.delete(line);
        this.#rotation.add(line);
      } else {
        await pause(POLL_MS);
      }
    }
    this.#serving = false;
  }

  /** Sends away those who have waited too long, and finds the line whose turn it is. */
  #nextLine(): WaitingReply[] | undefined {
    const now = performance.now();
    for (const line of this.#rotation) {
      for (const waiter of line.splice(0)) {
        if (waiter.until < now) waiter.resolve(false);
        else line.push(waiter);
      }
    }
    return [...this.#rotation].find((line) => line.length > 0);
  }
}
