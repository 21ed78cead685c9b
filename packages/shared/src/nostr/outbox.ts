import { backoff } from '../async/index.ts';
import type { NostrEvent } from '../protocol/index.ts';
import { PRESUMED_LIMITS } from './limits.ts';
import { classifyRejection, PRIORITIES, type PublishOptions, type Receipt } from './publishing.ts';
import { Throttle } from './throttle.ts';

interface QueuedEvent extends Pick<PublishOptions, 'isRedundant'> {
  id: string;
  frame: string;
  /** The events of its priority that are waiting to be sent. */
  lane: Set<QueuedEvent>;
  postedAt: number;
  expiresAt: number;
  /** When to send it again if the relay has not accepted it. */
  resendAt: number;
  /** The number of the send that awaits its answer, if one does. */
  send: number | undefined;
  failures: number;
  failedAt?: number;
  receipt: Promise<Receipt>;
  settle(receipt: Receipt): void;
}

const MAX_QUEUED_EVENTS = 20_000;
const MAX_CHARACTERS = 32 << 20;
const ANSWER_MS = 5000;
/** How long after its expiry we still wait for the answer to an event that was sent. */
const LATE_ANSWER_MS = 15_000;
/** After a slowdown, no more events than this await an answer. A whole backlog at once would meet the limit again. */
const MAX_IN_FLIGHT = 8;
const TICK_MS = 250;
/** A relay that rate-limits us gets an event this much later, in case another relay accepts it first. */
const HEAD_START_MS = 500;
/** An event counts as rejected when a relay that accepts other events has refused it this often, for any reason. */
const MAX_FAILURES = 10;

/** The events that one relay has yet to accept. It sends at full speed until the relay asks for less. */
export class Outbox {
  limits = PRESUMED_LIMITS;
  readonly #queued = new Map<string, QueuedEvent>();
  readonly #lanes: Record<PublishOptions['priority'], Set<QueuedEvent>> = {
    result: new Set(),
    invoice: new Set(),
    courtesy: new Set(),
    listing: new Set(),
  };
  readonly #ticker = setInterval(() => this.#tick(), TICK_MS).unref();
  readonly #throttle = new Throttle(() => this.#flush());
  #characters = 0;
  #lastAnswer = { send: 0, at: Number.NEGATIVE_INFINITY };
  #lastSend = { send: 0, at: 0 };
  #acceptedAt = 0;
  #closed = false;

  constructor(private readonly socket: { connected: boolean; congested: boolean; send(text: string): void }) {}

  get size(): number {
    return this.#queued.size;
  }

  shareWith(copies: number, bannedUntil: number): void {
    this.#throttle.copies = copies;
    this.#throttle.keepBan(bannedUntil);
  }

  get rateLimited(): boolean {
    return this.#throttle.rateLimited;
  }

  get bannedUntil(): number | undefined {
    return this.#throttle.bannedUntil;
  }

  fits(frameBytes: number, content: string): boolean {
    return frameBytes <= this.limits.frameBytes && content.length <= this.limits.contentLength;
  }

  post(event: NostrEvent, { priority, keepMs, isRedundant }: PublishOptions): Promise<Receipt> {
    const expiresAt = performance.now() + keepMs;
    const waiting = this.#queued.get(event.id);
    if (waiting) {
      waiting.expiresAt = Math.max(waiting.expiresAt, expiresAt);
      return waiting.receipt;
    }
    const frame = JSON.stringify(['EVENT', event]);
    if (this.#closed) return Promise.resolve('unanswered');
    if (!this.fits(Buffer.byteLength(frame), event.content)) return Promise.resolve('rejected');
    let settle: QueuedEvent['settle'] = () => {};
    const receipt = new Promise<Receipt>((resolve) => {
      settle = resolve;
    });
    const lane = this.#lanes[priority];
    const times = { postedAt: performance.now(), expiresAt, resendAt: 0 };
    const queued = { id: event.id, frame, lane, ...times, send: undefined, failures: 0, isRedundant, receipt, settle };
    this.#queued.set(queued.id, queued);
    this.#characters += frame.length;
    lane.add(queued);
    this.#flush();
    this.#dropOverflow();
    return receipt;
  }

  /** Takes the relay's `OK`. True when it refused the event for good. */
  answer(id: string, accepted: boolean, reason: string): boolean {
    const queued = this.#queued.get(id);
    const send = queued?.send ?? 0;
    const meaning = accepted ? 'accepted' : classifyRejection(reason);
    if (meaning === 'banned' || meaning === 'rate-limited') this.#throttle.refused(meaning, send);
    if (!queued) return false;
    queued.send = undefined;
    this.#lastAnswer = { send: Math.max(send, this.#lastAnswer.send), at: performance.now() };
    if (meaning === 'accepted') {
      this.#acceptedAt = performance.now();
      this.#throttle.accepted(send);
      this.#finish(queued, 'accepted');
      if (this.#throttle.wasLimitedLately) this.#flush();
      return false;
    }
    if (meaning === 'banned' || meaning === 'rate-limited') {
      queued.lane.add(queued);
      return false;
    }
    queued.failedAt ??= performance.now();
    queued.resendAt = performance.now() + backoff(++queued.failures);
    // An acceptance soon after the first failure may predate an outage, so it does not show that the relay works.
    const keepsFailing = queued.failures >= MAX_FAILURES && this.#acceptedAt > queued.failedAt + ANSWER_MS;
    if (meaning === 'final' || keepsFailing) this.#finish(queued, 'rejected');
    return meaning === 'final' || keepsFailing;
  }

  /** For a relay that rate-limits or bans us in a `NOTICE`, and not in its answer to an event. */
  slowDown(why: 'rate-limited' | 'banned'): void {
    this.#throttle.refused(why);
  }

  withdraw(id: string): void {
    const queued = this.#queued.get(id);
    if (queued) this.#finish(queued, 'unanswered');
  }

  /** After a reconnection or a log-in, no answer to an earlier send will come. */
  resend(): void {
    for (const queued of this.#queued.values()) queued.lane.add(queued);
    this.#flush();
  }

  /** The relay hung up on a frame that was too long. Returns the id of the event that is not sent again. */
  rejectLongest(): string | undefined {
    const sent = [...this.#queued.values()].filter((queued) => queued.send !== undefined);
    const [longest] = sent.sort((a, b) => b.frame.length - a.frame.length);
    if (longest) this.#finish(longest, 'rejected');
    return longest?.id;
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#ticker);
    this.#throttle.close();
    for (const queued of this.#queued.values()) this.#finish(queued, 'unanswered');
  }

  #flush(): void {
    for (const priority of PRIORITIES) {
      for (const queued of this.#lanes[priority]) {
        if (this.#throttle.waiting || !this.socket.connected || this.socket.congested || this.#mustAwaitAnswer())
          return;
        if (queued.expiresAt <= performance.now() || this.#canSkip(queued)) {
          this.#finish(queued, 'unanswered');
          continue;
        }
        if (queued.isRedundant && this.rateLimited && performance.now() < queued.postedAt + HEAD_START_MS) return;
        queued.lane.delete(queued);
        queued.resendAt = performance.now() + ANSWER_MS;
        queued.send = this.#throttle.sent();
        this.#lastSend = { send: queued.send, at: performance.now() };
        this.socket.send(queued.frame);
      }
    }
  }

  #mustAwaitAnswer(): boolean {
    const { send, at } = this.#lastSend;
    return (
      this.#throttle.wasLimitedLately &&
      send - this.#lastAnswer.send >= MAX_IN_FLIGHT &&
      performance.now() - at < ANSWER_MS
    );
  }

  #canSkip(queued: QueuedEvent): boolean {
    return this.rateLimited && queued.send === undefined && queued.isRedundant?.() === true;
  }

  #tick(): void {
    const now = performance.now();
    const answering = now - this.#lastAnswer.at < ANSWER_MS;
    for (const queued of this.#queued.values()) {
      const { send, expiresAt, resendAt } = queued;
      // While a slow relay is still answering earlier events, sending this one again would only add to its backlog.
      const inLine = answering && send !== undefined && send > this.#lastAnswer.send;
      if (expiresAt > now && !this.#canSkip(queued)) {
        if (resendAt > now || inLine || queued.lane.has(queued)) continue;
        // A relay may drop what is over its limit in silence, and count that too, so sending it all again would keep us
        // out. Some relays never answer for ephemeral events, which are sent as a courtesy.
        const isIgnored = send !== undefined && !answering && this.socket.connected;
        if (isIgnored && queued.lane !== this.#lanes.courtesy) this.#throttle.ignored(send);
        queued.lane.add(queued);
      } else if (send === undefined || !this.socket.connected || expiresAt + LATE_ANSWER_MS <= now) {
        this.#finish(queued, 'unanswered');
      }
    }
    this.#flush();
  }

  /** Drops events while the outbox is over its limits, beginning with the oldest of the lowest priority. */
  #dropOverflow(): void {
    for (const priority of PRIORITIES.toReversed()) {
      for (const queued of this.#lanes[priority]) {
        if (this.#queued.size <= MAX_QUEUED_EVENTS && this.#characters <= MAX_CHARACTERS) return;
        this.#finish(queued, 'unanswered');
      }
    }
  }

  #finish(queued: QueuedEvent, receipt: Receipt): void {
    this.#queued.delete(queued.id);
    this.#characters -= queued.frame.length;
    queued.lane.delete(queued);
    queued.settle(receipt);
  }
}
