import type WebSocket from 'ws';
import { z } from 'zod';
import { describeError, type Logger, printable } from '../log/index.ts';
import {
  type EventTemplate,
  type Filter,
  type Identity,
  type NostrEvent,
  parseBoundedJson,
  signedBytes,
} from '../protocol/index.ts';
import { readLimits } from './limits.ts';
import { Login } from './login.ts';
import { Outbox } from './outbox.ts';
import { classifyRejection, type PublishOptions, type Receipt } from './publishing.ts';
import { SteadySocket } from './socket.ts';
import { type Listener, Subscriptions } from './subscriptions.ts';

const LIMITS_KEPT_MS = 600_000;
const MAX_QUERY_EVENTS = 5000;
const MESSAGE_TOO_BIG = 1009;
const AUTH_REQUIRED = 'auth-required:';

const relayMessage = z.tuple([z.string(), z.string()], z.unknown());
const reasonText = (said: unknown): string => (typeof said === 'string' ? printable(said.slice(0, 200)) : '');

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
  readonly #subscriptions: Subscriptions;
  readonly #login: Login;
  readonly #log: Logger;
  #loggedInOn = 0;
  #reportedDown = false;
  #lostAt = performance.now();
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
    this.#subscriptions = new Subscriptions(this.#socket, this.#log);
  }

  /** Tells it how many processes, this one included, publish with our key, and until when any of them is banned. */
  shareWith(copies: number, bannedUntil: number): void {
    this.#outbox.shareWith(copies, bannedUntil);
  }

  get connected(): boolean {
    return this.#socket.connected;
  }

  /** Unix milliseconds until which it is sent nothing, because it has banned us. */
  get bannedUntil(): number | undefined {
    return this.#outbox.bannedUntil;
  }

  /** Unix milliseconds of the relay's last sign of life. */
  get heardAt(): number {
    return this.#socket.heardAt;
  }

  /** How long it has been out of reach; 0 while it is connected. */
  get downMs(): number {
    return this.connected ? 0 : performance.now() - this.#lostAt;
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
  publish(event: NostrEvent, options: PublishOptions): Promise<Receipt> {
    return this.#outbox.post(event, options);
  }

  /** `filters` is asked again at each renewal. Returns a function that ends the subscription. */
  subscribe(filters: () => Filter[], listener: Listener): () => void {
    return this.#subscriptions.add(filters, listener);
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
    this.#subscriptions.close();
    this.#outbox.close();
    this.#socket.close();
  }

  #opened(): void {
    this.connections++;
    this.#login.reset();
    this.#reportedDown = false;
    this.#log.info('relay connected');
    if (performance.now() >= this.#askLimitsAt) {
      this.#askLimitsAt = performance.now() + LIMITS_KEPT_MS;
      void readLimits(this.url).then((limits) => (this.#outbox.limits = limits ?? this.#outbox.limits));
    }
    this.#subscriptions.renew();
    this.#outbox.resend();
  }

  #lost(cause: string, code: number): void {
    const tooLong = code === MESSAGE_TOO_BIG && this.#outbox.rejectLongest();
    if (tooLong) this.#log.warn({ event: tooLong }, 'relay refused an event: it is too long');
    if (!this.#reportedDown) this.#log.warn(`relay is unreachable, trying again: ${cause}`);
    if (!this.#reportedDown) this.#lostAt = performance.now();
    this.#reportedDown = true;
    this.#subscriptions.lost();
  }

  #receive(text: string): void {
    const message = parseBoundedJson(text, relayMessage);
    if (!message) return;
    const [type, subject, first, second] = message;
    try {
      if (type === 'OK') this.#answered(subject, first === true, reasonText(second));
      else if (type === 'AUTH') this.#login.answer(subject);
      else if (type === 'NOTICE') this.#noticed(reasonText(subject));
      else if (type === 'CLOSED') this.#closed(subject, reasonText(first));
      else if (type === 'EOSE') this.#subscriptions.onEndOfStored(subject);
      else if (type === 'EVENT') this.#subscriptions.onEvent(subject, first);
    } catch (error) {
      this.#log.warn(`could not handle a relay's message: ${describeError(error)}`);
    }
  }

  #noticed(words: string): void {
    this.#log.debug(`relay says: ${words}`);
    const meaning = classifyRejection(words);
    if (meaning === 'banned' || meaning === 'rate-limited') this.#outbox.slowDown(meaning);
  }

  #closed(id: string, reason: string): void {
    if (this.#subscriptions.onClosed(id, reason) && reason.startsWith(AUTH_REQUIRED)) this.#login.answer();
  }

  #answered(id: string, accepted: boolean, reason: string): void {
    if (id === this.#login.pendingId) {
      this.#login.pendingId = undefined;
      if (accepted) this.#loggedIn();
      else this.#log.debug(`relay refused our log-in: ${reason}`);
      return;
    }
    if (reason.startsWith(AUTH_REQUIRED)) this.#login.answer();
    // While our log-in is pending, `restricted` is not final: the relay does not know us yet.
    const early = this.#login.pendingId !== undefined && reason.startsWith('restricted:');
    const wasRateLimited = this.#outbox.rateLimited;
    if (this.#outbox.answer(id, accepted, early ? AUTH_REQUIRED : reason) && !reason.startsWith('replaced:')) {
      this.#log.warn({ event: id }, `relay refused an event: ${reason}`);
    }
    if (this.#outbox.rateLimited && !wasRateLimited) this.#log.info(`relay asks for less: ${reason}`);
  }

  /**
   * Renews every subscription, since some relays silently hide events until a client logs in. It does so only once for
   * each connection, or a relay that challenges every request would cause a loop.
   */
  #loggedIn(): void {
    if (this.#loggedInOn === this.connections) return;
    this.#loggedInOn = this.connections;
    this.#subscriptions.renew();
    this.#outbox.resend();
  }
}
