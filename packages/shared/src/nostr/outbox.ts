import { backoff } from '../async/index.ts';
import type { NostrEvent } from '../protocol/index.ts';
import { meaningOf, type Posting, PRIORITIES, type Receipt } from './letter.ts';
import { PRESUMED_LIMITS } from './limits.ts';
import { Pace } from './pace.ts';

interface Letter extends Pick<Posting, 'needless'> {
  id: string;
  frame: string;
  lane: Set<Letter>;
  postedAt: number;
  expiresAt: number;
  /** When to send it again, while it is in no lane. */
  resendAt: number;
  /** The number of the send that awaits its answer, if one does. */
  send: number | undefined;
  failures: number;
  failedAt?: number;
  receipt: Promise<Receipt>;
  settle(receipt: Receipt): void;
}

const MAX_LETTERS = 20_000;
const MAX_CHARACTERS = 32 << 20;
const ANSWER_MS = 5000;
/** How long after its time is up a letter that has left may still be answered. */
const LATE_ANSWER_MS = 15_000;
const TICK_MS = 250;
/** Before a ration is spent on a letter, other relays have this long to make it needless. */
const HEAD_START_MS = 500;
/** Whatever its words, a relay that takes other events and has turned one down so often (half a minute) means it. */
const MAX_FAILURES = 10;

/** The events that one relay has yet to accept. It sends at full speed until the relay asks for less. */
export class Outbox {
  limits = PRESUMED_LIMITS;
  readonly #letters = new Map<string, Letter>();
  readonly #lanes: Record<Posting['priority'], Set<Letter>> = {
    result: new Set(),
    invoice: new Set(),
    courtesy: new Set(),
    listing: new Set(),
  };
  readonly #ticker = setInterval(() => this.#tick(), TICK_MS).unref();
  readonly #pace = new Pace(() => this.#flush());
  #characters = 0;
  #lastAnswer = { send: 0, at: 0 };
  #acceptedAt = 0;
  #closed = false;

  constructor(private readonly socket: { connected: boolean; congested: boolean; send(text: string): void }) {}

  get size(): number {
    return this.#letters.size;
  }

  shareWith(copies: number, bannedUntil: number): void {
    this.#pace.copies = copies;
    this.#pace.keepBan(bannedUntil);
  }

  get rationed(): boolean {
    return this.#pace.rationed;
  }

  get bannedUntil(): number | undefined {
    return this.#pace.bannedUntil;
  }

  fits(frameBytes: number, content: string): boolean {
    return frameBytes <= this.limits.frameBytes && content.length <= this.limits.contentLength;
  }

  post(event: NostrEvent, { priority, keepMs, needless }: Posting): Promise<Receipt> {
    const expiresAt = Date.now() + keepMs;
    const waiting = this.#letters.get(event.id);
    if (waiting) {
      waiting.expiresAt = Math.max(waiting.expiresAt, expiresAt);
      return waiting.receipt;
    }
    const frame = JSON.stringify(['EVENT', event]);
    if (this.#closed) return Promise.resolve('unanswered');
    if (!this.fits(Buffer.byteLength(frame), event.content)) return Promise.resolve('rejected');
    let settle: Letter['settle'] = () => {};
    const receipt = new Promise<Receipt>((resolve) => {
      settle = resolve;
    });
    const lane = this.#lanes[priority];
    const times = { postedAt: Date.now(), expiresAt, resendAt: 0 };
    const letter = { id: event.id, frame, lane, ...times, send: undefined, failures: 0, needless, receipt, settle };
    this.#letters.set(letter.id, letter);
    this.#characters += frame.length;
    lane.add(letter);
    this.#flush();
    this.#shed();
    return receipt;
  }

  /** Takes the relay's `OK`. True when it refused the event for good. */
  answer(id: string, accepted: boolean, reason: string): boolean {
    const letter = this.#letters.get(id);
    const send = letter?.send ?? 0;
    const meaning = accepted ? 'accepted' : meaningOf(reason);
    if (meaning === 'banned' || meaning === 'rationed') this.#pace.refused(meaning, send);
    if (!letter) return false;
    letter.send = undefined;
    this.#lastAnswer = { send: Math.max(send, this.#lastAnswer.send), at: Date.now() };
    if (meaning === 'accepted') {
      this.#acceptedAt = Date.now();
      this.#pace.accepted(send);
      this.#finish(letter, 'accepted');
      return false;
    }
    if (meaning === 'banned' || meaning === 'rationed') {
      letter.lane.add(letter);
      return false;
    }
    letter.failedAt ??= Date.now();
    letter.resendAt = Date.now() + backoff(++letter.failures);
    // Answers that were on their way when a fault began prove nothing.
    const singledOut = letter.failures >= MAX_FAILURES && this.#acceptedAt > letter.failedAt + ANSWER_MS;
    if (meaning === 'final' || singledOut) this.#finish(letter, 'rejected');
    return meaning === 'final' || singledOut;
  }

  /** For a relay that asks for less in a notice, and not in the answer to an event. */
  slowDown(why: 'rationed' | 'banned'): void {
    this.#pace.refused(why);
  }

  withdraw(id: string): void {
    const letter = this.#letters.get(id);
    if (letter) this.#finish(letter, 'unanswered');
  }

  /** After a reconnection or a log-in, no answer to an earlier send will come. */
  resend(): void {
    for (const letter of this.#letters.values()) letter.lane.add(letter);
    this.#flush();
  }

  /** The relay hung up on a frame that was too long. Returns the id of the event that is not sent again. */
  rejectLongest(): string | undefined {
    const sent = [...this.#letters.values()].filter((letter) => letter.send !== undefined);
    const [longest] = sent.sort((a, b) => b.frame.length - a.frame.length);
    if (longest) this.#finish(longest, 'rejected');
    return longest?.id;
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#ticker);
    this.#pace.close();
    for (const letter of this.#letters.values()) this.#finish(letter, 'unanswered');
  }

  #flush(): void {
    for (const priority of PRIORITIES) {
      for (const letter of this.#lanes[priority]) {
        if (this.#pace.waiting || !this.socket.connected || this.socket.congested) return;
        if (letter.expiresAt <= Date.now() || this.#isSpared(letter)) {
          this.#finish(letter, 'unanswered');
          continue;
        }
        if (letter.needless && this.rationed && Date.now() < letter.postedAt + HEAD_START_MS) return;
        letter.lane.delete(letter);
        letter.resendAt = Date.now() + ANSWER_MS;
        letter.send = this.#pace.sent();
        this.socket.send(letter.frame);
      }
    }
  }

  #isSpared(letter: Letter): boolean {
    return this.rationed && letter.send === undefined && letter.needless?.() === true;
  }

  #tick(): void {
    const now = Date.now();
    const answering = now - this.#lastAnswer.at < ANSWER_MS;
    for (const letter of this.#letters.values()) {
      const { send, expiresAt, resendAt } = letter;
      // A slow relay that is still working through earlier events is not helped by copies.
      const inLine = answering && send !== undefined && send > this.#lastAnswer.send;
      if (expiresAt > now && !this.#isSpared(letter)) {
        if (resendAt <= now && !inLine) letter.lane.add(letter);
      } else if (send === undefined || !this.socket.connected || expiresAt + LATE_ANSWER_MS <= now) {
        this.#finish(letter, 'unanswered');
      }
    }
    this.#flush();
  }

  /** Over the bounds, the oldest of the least urgent goes first. */
  #shed(): void {
    for (const priority of PRIORITIES.toReversed()) {
      for (const letter of this.#lanes[priority]) {
        if (this.#letters.size <= MAX_LETTERS && this.#characters <= MAX_CHARACTERS) return;
        this.#finish(letter, 'unanswered');
      }
    }
  }

  #finish(letter: Letter, receipt: Receipt): void {
    this.#letters.delete(letter.id);
    this.#characters -= letter.frame.length;
    letter.lane.delete(letter);
    letter.settle(receipt);
  }
}
