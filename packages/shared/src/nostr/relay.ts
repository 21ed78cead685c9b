import { matchFilters } from 'nostr-tools/filter';
import type WebSocket from 'ws';
import { z } from 'zod';
import { backoff } from '../async/index.ts';
import { describeError, type Logger, printable } from '../log/index.ts';
import {
  type EventTemplate,
  type Filter,
  type Identity,
  isAuthentic,
  type NostrEvent,
  nostrEvent,
  parseJson,
  signedBytes,
} from '../protocol/index.ts';
import { meaningOf, type Posting, type Receipt } from './letter.ts';
import { readLimits } from './limits.ts';
import { Login } from './login.ts';
import { Outbox } from './outbox.ts';
import { BANNED_MS, RATIONED_MS } from './pace.ts';
import { SteadySocket } from './socket.ts';

/** A relay that sends no `EOSE` is taken to be done after this much quiet. */
const QUIET_MS = 3000;
/** Live events must not put that off for ever. */
const MAX_STORED_MS = 8000;
/** A subscription that lasted this long was a success, and the backoff starts over. */
const STEADY_MS = 10_000;
/** After a minute of ended subscriptions, the relay is asked once a minute. */
const STUBBORN = { failures: 15, pauseMs: 60_000 };
const LIMITS_KEPT_MS = 600_000;
const MAX_QUERY_EVENTS = 5000;
const MESSAGE_TOO_BIG = 1009;
const AUTH_REQUIRED = 'auth-required:';

const relayMessage = z.tuple([z.string(), z.string()], z.unknown());
const wordsOf = (said: unknown): string => (typeof said === 'string' ? printable(said.slice(0, 200)) : '');

export interface Listener {
  /** Gets events that match the filters and whose signatures hold. */
  event(event: NostrEvent): void;
  /** Sees each event before it is verified, and spares that work by answering false. It must trust nothing, nor reject. */
  wanted?(event: NostrEvent): boolean | Promise<boolean>;
  /** The relay has sent what it had stored. Called again each time that the subscription is renewed. */
  stored?(): void;
  /** The connection or the subscription was lost; it will be renewed. */
  interrupted?(): void;
}

interface Subscription {
  filters(): Filter[];
  listener: Listener;
  sent: Filter[];
  sentAt: number;
  failures: number;
  /** Runs while stored events are still coming. */
  quiet?: NodeJS.Timeout;
  retry?: NodeJS.Timeout;
}

interface RelayOptions {
  /** Answers NIP-42 challenges. */
  identity: Identity;
  log: Logger;
  socket?: WebSocket.ClientOptions;
  /** Whether to ask it over HTTP how large an event may be. Never for an address that a stranger chose. */
  askLimits?: boolean;
}

/** One relay. Subscriptions and unanswered events outlive a lost connection. */
export class Relay {
  /** How many connections there have been. A relay may have lost its store between two. */
  connections = 0;
  readonly #socket: SteadySocket;
  readonly #outbox: Outbox;
  readonly #subscriptions = new Map<string, Subscription>();
  readonly #login: Login;
  readonly #log: Logger;
  #serial = 0;
  #loggedInOn = 0;
  /** Once a connection has brought an `EOSE`, quiet means that the relay is slow and not that it is done. */
  #sendsEose = false;
  #reportedDown = false;
  #askLimitsAt: number;

  constructor(
    readonly url: string,
    { identity, log, socket, askLimits }: RelayOptions,
  ) {
    this.#askLimitsAt = askLimits ? 0 : Number.POSITIVE_INFINITY;
    this.#login = new Login(url, identity, (frame) => this.#socket.send(frame));
    this.#log = log.child({ relay: new URL(url).host });
    this.#socket = new SteadySocket(
      () => url,
      {
        open: () => this.#opened(),
        message: (text) => this.#receive(text),
        close: (cause, code) => this.#lost(cause, code),
      },
      socket,
    );
    this.#outbox = new Outbox(this.#socket);
  }

  /** How many processes, this one included, draw on what the relay allows our key. */
  shareWith(copies: number): void {
    this.#outbox.shareWith(copies);
  }

  get connected(): boolean {
    return this.#socket.connected;
  }

  /** Unix milliseconds of the relay's last sign of life. */
  get heardAt(): number {
    return this.#socket.heardAt;
  }

  /** How many events the relay has yet to accept. */
  get unanswered(): number {
    return this.#outbox.size;
  }

  /** False if the relay is known to take nothing so large. */
  fits(event: EventTemplate): boolean {
    return this.#outbox.fits(signedBytes(event), event.content);
  }

  /** Stops offering an event. */
  withdraw(id: string): void {
    this.#outbox.withdraw(id);
  }

  /** Sends the event, across reconnections, until the relay accepts it, refuses it for good or `keepMs` is over. */
  publish(event: NostrEvent, posting: Posting): Promise<Receipt> {
    return this.#outbox.post(event, posting);
  }

  /** `filters` is asked again at each renewal. Returns a function that ends the subscription. */
  subscribe(filters: () => Filter[], listener: Listener): () => void {
    const id = String(++this.#serial);
    const subscription: Subscription = { filters, listener, sent: [], sentAt: 0, failures: 0 };
    this.#subscriptions.set(id, subscription);
    this.#request(id, subscription);
    return () => {
      this.#silence(subscription);
      if (this.#subscriptions.delete(id)) this.#socket.send(JSON.stringify(['CLOSE', id]));
    };
  }

  /** One page of stored events, or undefined if the relay has not finished within `timeoutMs`. */
  query(filter: Filter, timeoutMs: number): Promise<NostrEvent[] | undefined> {
    return new Promise((resolve) => {
      const events = new Map<string, NostrEvent>();
      const finish = (page?: NostrEvent[]): void => {
        clearTimeout(timer);
        end();
        resolve(page);
      };
      const timer = setTimeout(finish, timeoutMs).unref();
      const end = this.subscribe(() => [filter], {
        wanted: (event) => events.size < MAX_QUERY_EVENTS && !events.has(event.id),
        event: (event) => events.set(event.id, event),
        stored: () => finish([...events.values()]),
      });
    });
  }

  close(): void {
    for (const subscription of this.#subscriptions.values()) this.#silence(subscription);
    this.#subscriptions.clear();
    this.#outbox.close();
    this.#socket.close();
  }

  #opened(): void {
    this.connections++;
    this.#login.reset();
    this.#sendsEose = false;
    this.#reportedDown = false;
    this.#log.info('relay connected');
    if (Date.now() >= this.#askLimitsAt) {
      this.#askLimitsAt = Date.now() + LIMITS_KEPT_MS;
      void readLimits(this.url).then((limits) => (this.#outbox.limits = limits ?? this.#outbox.limits));
    }
    for (const [id, subscription] of this.#subscriptions) this.#request(id, subscription);
    this.#outbox.resend();
  }

  #lost(cause: string, code: number): void {
    const tooLong = code === MESSAGE_TOO_BIG && this.#outbox.rejectLongest();
    if (tooLong) this.#log.warn({ event: tooLong }, 'relay refused an event: it is too long');
    if (!this.#reportedDown) this.#log.warn(`relay is unreachable, trying again: ${cause}`);
    this.#reportedDown = true;
    for (const subscription of this.#subscriptions.values()) {
      this.#silence(subscription);
      subscription.listener.interrupted?.();
    }
  }

  #request(id: string, subscription: Subscription): void {
    if (!this.connected) return;
    this.#silence(subscription);
    subscription.sent = subscription.filters();
    subscription.sentAt = Date.now();
    if (!this.#sendsEose) subscription.quiet = setTimeout(() => this.#stored(subscription), QUIET_MS);
    this.#socket.send(JSON.stringify(['REQ', id, ...subscription.sent]));
  }

  #stored(subscription: Subscription): void {
    this.#silence(subscription);
    subscription.listener.stored?.();
  }

  #silence(subscription: Subscription): void {
    clearTimeout(subscription.quiet);
    clearTimeout(subscription.retry);
    subscription.quiet = undefined;
    subscription.retry = undefined;
  }

  #receive(text: string): void {
    const message = parseJson(text, relayMessage);
    if (!message) return;
    const [type, subject, first, second] = message;
    try {
      if (type === 'OK') this.#answered(subject, first === true, wordsOf(second));
      else if (type === 'AUTH') this.#login.answer(subject);
      else if (type === 'NOTICE') this.#noticed(wordsOf(subject));
      else this.#aboutSubscription(type, subject, first);
    } catch (error) {
      this.#log.warn(`could not handle a relay's message: ${describeError(error)}`);
    }
  }

  #noticed(words: string): void {
    this.#log.debug(`relay says: ${words}`);
    const meaning = meaningOf(words);
    if (meaning === 'banned' || meaning === 'rationed') this.#outbox.slowDown(meaning);
  }

  #aboutSubscription(type: string, id: string, detail: unknown): void {
    const subscription = this.#subscriptions.get(id);
    if (!subscription) return;
    const { listener } = subscription;
    if (type === 'EVENT') {
      if (Date.now() - subscription.sentAt < MAX_STORED_MS) subscription.quiet?.refresh();
      const event = nostrEvent.safeParse(detail).data;
      if (!event || !matchFilters(subscription.sent, event)) return;
      const handOver = (wanted: boolean): void => {
        if (wanted && isAuthentic(event)) listener.event(event);
      };
      const wanted = listener.wanted?.(event) ?? true;
      if (typeof wanted === 'boolean') handOver(wanted);
      else void wanted.then(handOver);
    } else if (type === 'EOSE' && !subscription.retry) {
      this.#sendsEose = true;
      this.#stored(subscription);
    } else if (type === 'CLOSED' && !subscription.retry) {
      this.#closed(id, subscription, wordsOf(detail));
    }
  }

  #closed(id: string, subscription: Subscription, reason: string): void {
    this.#silence(subscription);
    if (Date.now() - subscription.sentAt > STEADY_MS) subscription.failures = 0;
    if (subscription.failures === 0) this.#log.warn(`relay ended a subscription: ${reason}`);
    if (reason.startsWith(AUTH_REQUIRED)) this.#login.answer();
    const usualMs = ++subscription.failures > STUBBORN.failures ? STUBBORN.pauseMs : backoff(subscription.failures);
    const askedMs = { banned: BANNED_MS, rationed: RATIONED_MS, final: 0, passing: 0 }[meaningOf(reason)];
    subscription.retry = setTimeout(() => this.#request(id, subscription), Math.max(usualMs, askedMs));
    subscription.listener.interrupted?.();
  }

  #answered(id: string, accepted: boolean, reason: string): void {
    if (id === this.#login.pendingId) {
      this.#login.pendingId = undefined;
      if (accepted) this.#loggedIn();
      else this.#log.debug(`relay refused our log-in: ${reason}`);
      return;
    }
    if (reason.startsWith(AUTH_REQUIRED)) this.#login.answer();
    // What a relay says of a stranger is not its last word on us.
    const early = this.#login.pendingId !== undefined && reason.startsWith('restricted:');
    const wasRationed = this.#outbox.rationed;
    if (this.#outbox.answer(id, accepted, early ? AUTH_REQUIRED : reason) && !reason.startsWith('replaced:')) {
      this.#log.warn({ event: id }, `relay refused an event: ${reason}`);
    }
    if (this.#outbox.rationed && !wasRationed) this.#log.info(`relay asks for less: ${reason}`);
  }

  /**
   * Every subscription is renewed: some relays show a stranger nothing, and do not say so. Later log-ins leave it to
   * the backoff, or a relay that challenges each request would set off a loop.
   */
  #loggedIn(): void {
    if (this.#loggedInOn === this.connections) return;
    this.#loggedInOn = this.connections;
    for (const [id, subscription] of this.#subscriptions) this.#request(id, subscription);
    this.#outbox.resend();
  }
}
