import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { type NostrEvent, nostrEvent, parseJson } from '@elisym-fleet/shared/protocol';
import { type Filter, matchFilters } from 'nostr-tools/filter';
import { isEphemeralKind } from 'nostr-tools/kinds';
import { type WebSocket, WebSocketServer } from 'ws';
import { z } from 'zod';
import { authority, close, LOOPBACK, listen } from '../listen.ts';
import { authFault, eventFault, MAX_FILTER_LIMIT, MAX_FRAME_BYTES, readSubscription } from './admission.ts';
import { EventStore } from './event-store.ts';

const MAX_STORED_BYTES = 256 * 2 ** 20;
const MAX_UNSENT_BYTES = 64 * 2 ** 20;
const MAX_SUBSCRIPTIONS = 1000;
const AUTH_REQUIRED = 'auth-required: answer the challenge first';

export interface RelayOptions {
  /** Past this, it forgets its earliest events. */
  storedBytes?: number;
  host?: string;
  port?: number;
  /** Refuses subscriptions, events or both until the client has answered a NIP-42 challenge. */
  requireAuth?: boolean | 'to-read' | 'to-write';
  withholdEose?: boolean;
  maxEventBytes?: number;
  /** What it says of its limits by NIP-11. Without this it has no such document. */
  limitation?: { max_message_length?: number; max_content_length?: number };
}

interface Client {
  socket: WebSocket;
  subscriptions: Map<string, Filter[]>;
  challenge: string;
  isAdmitted: boolean;
}

const clientMessage = z.union([
  z.tuple([z.enum(['EVENT', 'AUTH']), z.looseObject({ id: z.string() })]),
  z.tuple([z.enum(['REQ', 'CLOSE']), z.string()], z.unknown()),
]);

function send({ socket }: Client, ...message: unknown[]): void {
  if (socket.isPaused) return;
  if (socket.bufferedAmount > MAX_UNSENT_BYTES) socket.terminate();
  else socket.send(JSON.stringify(message));
}

/** A Nostr relay in memory, with switches that make it fail as public relays do. */
export class LocalRelay {
  /** Sees each valid event. A reason such as `rate-limited: slow down` becomes an `OK false`. */
  refuse: ((event: NostrEvent) => string | undefined) | undefined;
  /** While set, every subscription is refused with this reason. Events are still taken. */
  unreadable: string | undefined;
  /**
   * Drops what is over this many messages in a period, as nostream does: those that were dropped count too, and get a
   * `NOTICE` at most.
   */
  messageLimit: { count: number; periodMs: number; silent?: boolean } | undefined;
  /** How many messages that limit has dropped. */
  dropped = 0;
  #messageTimes: number[] = [];
  /** How long each message waits before it is read. Pings are answered at once. */
  delayMs = 0;
  readonly #options: RelayOptions;
  readonly #host: string;
  #store: EventStore;
  readonly #clients = new Set<Client>();
  readonly #server = createServer(({ headers }, response) => {
    const { limitation } = this.#options;
    const isAsked = limitation && headers.accept === 'application/nostr+json';
    response.end(isAsked ? JSON.stringify({ limitation }) : 'This is a Nostr relay; connect by WebSocket.\n');
  });
  #port: number;

  constructor(options: RelayOptions) {
    this.#options = options;
    this.#store = new EventStore(options.storedBytes ?? MAX_STORED_BYTES);
    this.#host = options.host ?? LOOPBACK;
    this.#port = options.port ?? 0;
    const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_FRAME_BYTES });
    this.#server.on('upgrade', (request, stream, head) => {
      sockets.handleUpgrade(request, stream, head, (socket) => this.#welcome(socket));
    });
  }

  get url(): string {
    return `ws://${authority(this.#host, this.#port)}`;
  }

  /** After `stop`, comes back on the same port with the same events. */
  async start(): Promise<void> {
    if (!this.#server.listening) this.#port = await listen(this.#server, this.#host, this.#port);
  }

  async stop(): Promise<void> {
    const closed = close(this.#server);
    this.dropConnections();
    await closed;
  }

  /** Stored events, newest first, without the limit that clients get. */
  query(filter: Filter): NostrEvent[] {
    return this.#store.query(filter);
  }

  /** Stores and forwards an event without any check, as a careless relay would. */
  accept(event: NostrEvent): 'stored' | 'duplicate' | 'outdated' | 'ephemeral' {
    const outcome = isEphemeralKind(event.kind) ? 'ephemeral' : this.#store.add(event);
    if (outcome === 'duplicate' || outcome === 'outdated') return outcome;
    for (const client of this.#clients) {
      for (const [id, filters] of client.subscriptions) {
        if (matchFilters(filters, event)) send(client, 'EVENT', id, event);
      }
    }
    return outcome;
  }

  forgetEvents(): void {
    this.#store = new EventStore(this.#options.storedBytes ?? MAX_STORED_BYTES);
  }

  /** Ends every NIP-42 session without a new challenge. */
  forgetLogins(): void {
    for (const client of this.#clients) client.isAdmitted = !this.#options.requireAuth;
  }

  /** Sends any bytes to every client, as a text frame. */
  sendFrame(frame: string | Buffer): void {
    for (const { socket } of this.#clients) socket.send(frame, { binary: false });
  }

  dropConnections(): void {
    for (const { socket } of this.#clients) socket.terminate();
  }

  /** Leaves the present connections half-open: they answer nothing, not even a ping. New ones work. */
  fallSilent(): void {
    for (const { socket } of this.#clients) socket.pause();
  }

  closeSubscriptions(reason: string): void {
    for (const client of this.#clients) {
      for (const id of client.subscriptions.keys()) send(client, 'CLOSED', id, reason);
      client.subscriptions.clear();
    }
  }

  #welcome(socket: WebSocket): void {
    const isAdmitted = !this.#options.requireAuth;
    const client: Client = { socket, subscriptions: new Map(), challenge: randomUUID(), isAdmitted };
    this.#clients.add(client);
    socket.on('close', () => this.#clients.delete(client));
    socket.on('error', () => socket.terminate());
    socket.on('message', (data) => {
      if (this.delayMs > 0) setTimeout(() => this.#read(client, data.toString()), this.delayMs).unref();
      else this.#read(client, data.toString());
    });
    if (!isAdmitted) send(client, 'AUTH', client.challenge);
  }

  #isOverLimit(): boolean {
    if (!this.messageLimit) return false;
    const { count, periodMs } = this.messageLimit;
    const now = performance.now();
    this.#messageTimes = [...this.#messageTimes.filter((at) => at > now - periodMs), now];
    return this.#messageTimes.length > count;
  }

  #read(client: Client, frame: string): void {
    if (this.#isOverLimit()) {
      this.dropped++;
      if (!this.messageLimit?.silent) send(client, 'NOTICE', 'rate limited');
      return;
    }
    const message = parseJson(frame, clientMessage);
    if (!message) {
      send(client, 'NOTICE', 'invalid: not an EVENT, REQ, CLOSE or AUTH message');
      return;
    }
    const [type, subject, ...filters] = message;
    if (typeof subject !== 'string') {
      const event = nostrEvent.safeParse(subject).data;
      const answer = event && (type === 'AUTH' ? this.#authenticate(client, event) : this.#publish(client, event));
      send(client, 'OK', subject.id, ...(answer ?? [false, 'invalid: malformed event']));
      return;
    }
    client.subscriptions.delete(subject);
    if (type === 'CLOSE') return;
    const fault = this.#subscribe(client, subject, filters);
    if (fault) send(client, 'CLOSED', subject, fault);
  }

  #authenticate(client: Client, event: NostrEvent): [boolean, string] {
    const fault = authFault(event, client.challenge);
    if (!fault) client.isAdmitted = true;
    return [!fault, fault ?? ''];
  }

  #publish(client: Client, event: NostrEvent): [boolean, string] {
    const mayWrite = client.isAdmitted || this.#options.requireAuth === 'to-read';
    const fault = mayWrite ? (eventFault(event, this.#options.maxEventBytes) ?? this.refuse?.(event)) : AUTH_REQUIRED;
    if (fault) return [false, fault];
    const outcome = this.accept(event);
    if (outcome === 'outdated') return [false, 'replaced: have newer event'];
    return [true, outcome === 'duplicate' ? 'duplicate: have this event' : ''];
  }

  /** Returns the reason when it refuses. */
  #subscribe(client: Client, id: string, written: unknown[]): string | undefined {
    if (!client.isAdmitted && this.#options.requireAuth !== 'to-write') return AUTH_REQUIRED;
    if (this.unreadable) return this.unreadable;
    if (client.subscriptions.size >= MAX_SUBSCRIPTIONS) return 'error: too many subscriptions';
    const filters = readSubscription(id, written);
    if (typeof filters === 'string') return filters;
    client.subscriptions.set(id, filters);
    const stored = filters.flatMap((filter) =>
      this.query({ ...filter, limit: Math.min(filter.limit ?? Infinity, MAX_FILTER_LIMIT) }),
    );
    for (const event of new Set(stored)) send(client, 'EVENT', id, event);
    if (!this.#options.withholdEose) send(client, 'EOSE', id);
    return undefined;
  }
}

export async function startRelay(options: RelayOptions = {}): Promise<LocalRelay> {
  const relay = new LocalRelay(options);
  await relay.start();
  return relay;
}
