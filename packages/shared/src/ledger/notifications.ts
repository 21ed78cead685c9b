import { EventEmitter } from 'node:events';
import type pg from 'pg';
import { z } from 'zod';
import { type Loop, repeat } from '../async/index.ts';
import type { Logger } from '../log/index.ts';
import { parseJson } from '../protocol/index.ts';
import { connect } from './connection/connect.ts';
import { onReadOnly } from './connection/session.ts';

export const CHANNEL = 'elisym';

const aboutJob = z.object({
  id: z.string(),
  customer: z.string(),
  requestedAt: z.int(),
  /** In Unix seconds. It tells which of the agent's keys took the job. */
  createdAt: z.number(),
  /** Null for a job that did not come over Nostr. */
  replyRelays: z.array(z.string()).nullable(),
  at: z.number(),
});

const notification = z.discriminatedUnion('type', [
  aboutJob.extend({ type: z.literal('paid') }),
  // `content` is what the customer's feedback is to say.
  aboutJob.extend({ type: z.literal('progress'), content: z.string() }),
  // A customer's claim to have paid.
  z.object({ type: z.literal('hint'), signature: z.string() }),
  z.object({ type: z.literal('retried') }),
  // A delegated job's approval is to be read, or its price pulled.
  z.object({ type: z.literal('delegated') }),
]);

/** `reconnected` means that notifications may have been missed, and that the database may have restarted. */
export type Notification = z.infer<typeof notification> | { type: 'reconnected' };

const CHECK_MS = 5000;

/** Postgres notifications between the services. They only make things quicker: nothing may depend on one arriving. */
export class Notifications {
  readonly #events = new EventEmitter<{ notification: [Notification] }>();
  readonly #stopped = new AbortController();
  #loop: Loop | undefined;
  #client: pg.Client | undefined;
  #everConnected = false;

  constructor(
    private readonly url: string,
    private readonly log: Logger,
  ) {}

  listen(listener: (notification: Notification) => void, signal: AbortSignal): void {
    this.#events.on('notification', listener);
    signal.addEventListener('abort', () => this.#events.off('notification', listener));
    this.#loop ??= repeat(
      { what: 'listening to the database', everyMs: CHECK_MS, signal: this.#stopped.signal, log: this.log },
      () => this.#check(),
    );
  }

  async close(): Promise<void> {
    this.#stopped.abort();
    await this.#loop?.done;
    await this.#client?.end();
  }

  async #check(): Promise<void> {
    const fresh = !this.#client;
    const client = this.#client ?? (await this.#connect());
    try {
      await client.query(`listen ${CHANNEL}`);
    } catch (error) {
      this.#client = undefined;
      client.connection.stream.destroy();
      throw error;
    }
    this.#client = client;
    if (fresh && this.#everConnected) this.#events.emit('notification', { type: 'reconnected' });
    this.#everConnected = true;
  }

  async #connect(): Promise<pg.Client> {
    const client = await connect(this.url, { queryMs: CHECK_MS });
    // A primary that has become a replica keeps the connection open, but sends no more notifications.
    onReadOnly(client, () => client.connection.stream.destroy());
    client.on('error', () => client === this.#client && this.#loop?.wake());
    client.on('notification', ({ payload = '' }) => {
      const parsed = parseJson(payload, notification);
      if (parsed) this.#events.emit('notification', parsed);
    });
    return client;
  }
}
