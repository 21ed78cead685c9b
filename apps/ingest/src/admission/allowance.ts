import { pause, TokenBucket } from '@elisym-fleet/shared/async';
import { LRUCache } from 'lru-cache';

/** The part of a minute's allowance that may go at once. */
const BURST = 1 / 3;
/** The part of the allowance that one key may use, so that its flood leaves room for the others. */
const ONE_SENDER = 1 / 3;

/** A client waits 3 s for a pong, which has yet to travel. */
const PATIENCE_MS = 2000;
const POLL_MS = 25;
const LINE_LENGTH = 16;

function bucket(perMinute: number): TokenBucket {
  return new TokenBucket(perMinute / 60, Math.ceil(perMinute * BURST));
}

interface Waiter {
  /** How often its key had asked when it came. */
  asked: number;
  until: number;
  settle(granted: boolean): void;
}

/**
 * Bounds the events that strangers can make us publish for nothing: a relay bans a key that floods it.
 *
 * When all is used up, callers wait in three lines that take turns: keys that have paid, keys that are new, and keys
 * that have asked before. A flood from fresh keys fills only the second, so whoever asks again gets through. One from
 * keys that repeat fills only the third. No flood enters the first for free.
 */
export class Allowance {
  readonly #all: TokenBucket;
  readonly #senders = new LRUCache<string, { own: TokenBucket; asked: number }>({ max: 10_000 });
  readonly #lines: Record<'paying' | 'fresh' | 'returning', Waiter[]> = { paying: [], fresh: [], returning: [] };
  /** The lines, from the one that was served longest ago. */
  readonly #turns = new Set(Object.values(this.#lines));
  #serving = false;
  #copies = 1;

  /** `hasPaid` is asked only about those who must wait. It must answer soon, and never reject. */
  constructor(
    private readonly perMinute: number,
    private readonly hasPaid?: (sender: string) => Promise<boolean>,
  ) {
    this.#all = bucket(perMinute);
  }

  /** Each of the `copies` of ingest keeps to its share. One key is heard by one copy. */
  async take(sender: string, copies: number): Promise<boolean> {
    const record = this.#senders.get(sender) ?? { own: bucket(this.perMinute * ONE_SENDER), asked: 0 };
    this.#senders.set(sender, record);
    const asked = ++record.asked;
    if (!record.own.take()) return false;
    this.#copies = copies;
    if (!this.#serving && this.#all.take(copies)) return true;

    const until = performance.now() + PATIENCE_MS;
    const { paying, fresh, returning } = this.#lines;
    const unpaid = asked === 1 ? fresh : returning;
    const line = (await this.hasPaid?.(sender)) ? paying : unpaid;
    return new Promise((settle) => {
      // Whoever has asked least goes first, and of those the latest, so that the end of a flood is felt at once.
      line.unshift({ asked, until, settle });
      line.sort((a, b) => a.asked - b.asked);
      if (line.length > LINE_LENGTH) line.pop()?.settle(false);
      if (!this.#serving) void this.#serve();
    });
  }

  async #serve(): Promise<void> {
    this.#serving = true;
    for (let line = this.#nextLine(); line; line = this.#nextLine()) {
      if (this.#all.take(this.#copies)) {
        line.shift()?.settle(true);
        this.#turns.delete(line);
        this.#turns.add(line);
      } else {
        await pause(POLL_MS);
      }
    }
    this.#serving = false;
  }

  /** Sends away those who have waited too long, and finds the line whose turn it is. */
  #nextLine(): Waiter[] | undefined {
    const now = performance.now();
    for (const line of this.#turns) {
      for (const waiter of line.splice(0)) {
        if (waiter.until < now) waiter.settle(false);
        else line.push(waiter);
      }
    }
    return [...this.#turns].find((line) => line.length > 0);
  }
}
