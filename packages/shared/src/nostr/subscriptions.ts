import { isDeepStrictEqual } from 'node:util';
import { matchFilters } from 'nostr-tools/filter';
import { backoff, exponentialDelay } from '../async/index.ts';
import type { Logger } from '../log/index.ts';
import { type Filter, isAuthentic, type NostrEvent, nostrEvent } from '../protocol/index.ts';
import { classifyRejection } from './publishing.ts';
import type { SteadySocket } from './socket.ts';
import { BANNED_MS, RATE_LIMITED_MS } from './throttle.ts';

/** A relay that sends no `EOSE` is taken to be done after this much quiet. */
const QUIET_MS = 3000;
/** After this long, further events no longer restart that wait. */
const MAX_STORED_MS = 8000;
/** How long a `REQ` may go without any answer before it is taken for dropped, and sent again. */
const ANSWER = { firstMs: 5000, longestMs: 30_000 };
/** A subscription that lasted this long was a success, and the backoff starts over. */
const STEADY_MS = 10_000;
/** Once a relay has kept closing a subscription for about a minute, it is asked only once a minute. */
const SLOW_RETRY = { failures: 15, pauseMs: 60_000 };

export interface Listener {
  /** Gets events that match the filters and whose signatures hold. */
  event(event: NostrEvent): void;
  /**
   * Sees each event before its signature is checked, and returns false to skip it. The event may be forged. It must not
   * reject.
   */
  wanted?(event: NostrEvent): boolean | Promise<boolean>;
  /** The relay has sent what it had stored. Called again each time that the subscription is renewed. */
  stored?(): void;
  /** The connection or the subscription was lost; it will be renewed. */
  interrupted?(): void;
  /** The relay has ended the subscription, or has left it unanswered. */
  refused?(reason: string): void;
}

interface Subscription {
  filters(): Filter[];
  listener: Listener;
  sent: Filter[];
  sentAt: number;
  failures: number;
  /** How many of its requests in a row got no answer. */
  ignored: number;
  /** Whether the relay may hold it open. */
  isOpen: boolean;
  /** Whether the relay has sent all that it had stored. */
  isLive: boolean;
  /** Runs until the relay's first answer. */
  unanswered?: NodeJS.Timeout;
  /** Runs while stored events are still coming. */
  quiet?: NodeJS.Timeout;
  retry?: NodeJS.Timeout;
}

function clearTimers(subscription: Subscription): void {
  clearTimeout(subscription.unanswered);
  clearTimeout(subscription.quiet);
  clearTimeout(subscription.retry);
  subscription.quiet = undefined;
  subscription.retry = undefined;
}

function stored(subscription: Subscription): void {
  clearTimers(subscription);
  subscription.ignored = 0;
  subscription.isLive = true;
  subscription.listener.stored?.();
}

/** What we have asked one relay for, kept up across lost connections and ended subscriptions. */
export class Subscriptions {
  readonly #byId = new Map<string, Subscription>();
  #serial = 0;
  /**
   * Whether this connection ends stored events with `EOSE`; undefined until it has shown which. Only at a relay that
   * sends events without one does silence mean that it has nothing. At any other, it is slow or has dropped the `REQ`.
   */
  #sendsEose: boolean | undefined;

  constructor(
    private readonly socket: SteadySocket,
    private readonly log: Logger,
  ) {}

  add(filters: () => Filter[], listener: Listener): () => void {
    const id = String(++this.#serial);
    const subscription: Subscription = {
      filters,
      listener,
      sent: [],
      sentAt: 0,
      failures: 0,
      ignored: 0,
      isOpen: false,
      isLive: false,
    };
    this.#byId.set(id, subscription);
    this.#request(id, subscription);
    return () => {
      clearTimers(subscription);
      if (this.#byId.delete(id)) this.socket.send(JSON.stringify(['CLOSE', id]));
    };
  }

  renew(): void {
    for (const [id, subscription] of this.#byId) this.#request(id, subscription);
  }

  lost(): void {
    this.#sendsEose = undefined;
    for (const subscription of this.#byId.values()) {
      subscription.isOpen = false;
      subscription.ignored = 0;
      clearTimers(subscription);
      subscription.listener.interrupted?.();
    }
  }

  close(): void {
    for (const subscription of this.#byId.values()) clearTimers(subscription);
    this.#byId.clear();
  }

  /** Handles an `EVENT` message. */
  onEvent(id: string, detail: unknown): void {
    const subscription = this.#byId.get(id);
    if (!subscription) return;
    if (!subscription.isLive && subscription.isOpen) {
      // Once events come, the relay has the subscription, however long its `EOSE` takes.
      clearTimeout(subscription.unanswered);
      if (this.#sendsEose !== true) subscription.quiet ??= this.#awaitQuiet(subscription);
      if (performance.now() - subscription.sentAt < MAX_STORED_MS) subscription.quiet?.refresh();
    }
    const event = nostrEvent.safeParse(detail).data;
    if (!event || !matchFilters(subscription.sent, event)) return;
    const { listener } = subscription;
    const handOver = (wanted: boolean): void => {
      if (wanted && isAuthentic(event)) listener.event(event);
    };
    const wanted = listener.wanted?.(event) ?? true;
    if (typeof wanted === 'boolean') handOver(wanted);
    else void wanted.then(handOver);
  }

  /** Handles an `EOSE` message. */
  onEndOfStored(id: string): void {
    const subscription = this.#byId.get(id);
    if (!subscription || subscription.retry) return;
    this.#sendsEose = true;
    stored(subscription);
  }

  /** Handles a `CLOSED` message. False if the subscription is unknown or was closed already. */
  onClosed(id: string, reason: string): boolean {
    const subscription = this.#byId.get(id);
    if (!subscription || subscription.retry) return false;
    clearTimers(subscription);
    if (performance.now() - subscription.sentAt > STEADY_MS) subscription.failures = 0;
    if (subscription.failures === 0) this.log.warn(`relay ended a subscription: ${reason}`);
    const usualMs = ++subscription.failures > SLOW_RETRY.failures ? SLOW_RETRY.pauseMs : backoff(subscription.failures);
    const askedMs = { banned: BANNED_MS, 'rate-limited': RATE_LIMITED_MS, final: 0, temporary: 0 }[
      classifyRejection(reason)
    ];
    subscription.retry = setTimeout(() => this.#request(id, subscription), Math.max(usualMs, askedMs));
    subscription.isOpen = false;
    subscription.listener.interrupted?.();
    subscription.listener.refused?.(reason || 'it ends the subscription');
    return true;
  }

  #request(id: string, subscription: Subscription): void {
    if (!this.socket.connected) return;
    clearTimers(subscription);
    const filters = subscription.filters();
    // nostream does not answer a `REQ` that repeats one which it holds.
    if (subscription.isOpen && isDeepStrictEqual(filters, subscription.sent))
      this.socket.send(JSON.stringify(['CLOSE', id]));
    subscription.sent = filters;
    subscription.sentAt = performance.now();
    subscription.isOpen = true;
    subscription.isLive = false;
    if (this.#sendsEose === false) subscription.quiet = this.#awaitQuiet(subscription);
    else
      subscription.unanswered = setTimeout(
        () => this.#askAgain(id, subscription),
        exponentialDelay(subscription.ignored + 1, ANSWER),
      );
    this.socket.send(JSON.stringify(['REQ', id, ...filters]));
  }

  #awaitQuiet(subscription: Subscription): NodeJS.Timeout {
    return setTimeout(() => {
      this.#sendsEose ??= false;
      stored(subscription);
    }, QUIET_MS);
  }

  #askAgain(id: string, subscription: Subscription): void {
    if (subscription.ignored++ === 0) this.log.warn('relay does not answer a subscription, asking again');
    subscription.listener.interrupted?.();
    subscription.listener.refused?.('it does not answer the subscription');
    this.#request(id, subscription);
  }
}
