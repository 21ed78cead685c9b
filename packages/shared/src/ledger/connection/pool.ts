import pg from 'pg';
import { describeError } from '../../log/index.ts';
import { connectToAnyHost } from './connect.ts';
import { listEndpoints } from './endpoints.ts';
import { codeOf, NO_ROOM, withAdvice } from './errors.ts';
import { configure, inspect, onReadOnly, readOnlyError, type SessionSettings } from './session.ts';
import { readDatabaseUrl } from './url.ts';

type Done = (error: Error | undefined, client: pg.PoolClient | undefined, release: (error?: Error) => void) => void;

/** Connections to whichever of the URL's hosts takes writes. When that one stops, all of them are replaced. */
export class PrimaryPool extends pg.Pool {
  readonly #url: string;
  readonly #clients = new Set<pg.PoolClient>();
  #search: Promise<void> | undefined;

  /** Each connection gets `settings`. */
  constructor(url: string, options: Pick<pg.PoolConfig, 'max' | 'pipeline'>, settings: SessionSettings) {
    const keywords = readDatabaseUrl(url);
    super({
      ...listEndpoints(keywords)[0]?.[0],
      ...options,
      idleTimeoutMillis: 60_000,
      async onConnect(client) {
        if ((await inspect(client)).read_only) throw readOnlyError();
        await configure(client, keywords, settings);
      },
    });
    this.#url = url;
    // A lost connection also fails the query that uses it, which is where it is handled.
    this.on('error', () => {});
    this.on('remove', (client) => this.#clients.delete(client));
    this.on('connect', (client) => {
      this.#clients.add(client);
      client.on('error', () => {});
      onReadOnly(client, () => this.#dropAll());
    });
  }

  override connect(): Promise<pg.PoolClient>;
  override connect(done: Done): void;
  override connect(done?: Done): Promise<pg.PoolClient> | undefined {
    const connected = super.connect().catch((error: unknown) => this.#connectAnew(error));
    if (!done) return connected;
    connected.then(
      (client) => done(undefined, client, client.release),
      (error: Error) => done(error, undefined, () => {}),
    );
    return undefined;
  }

  async #connectAnew(cause: unknown): Promise<pg.PoolClient> {
    const allBusy = describeError(cause) === 'timeout exceeded when trying to connect';
    if (this.ending || allBusy) throw cause;
    if (codeOf(cause) === NO_ROOM) throw new Error(`cannot reach the database: ${withAdvice(cause)}`, { cause });
    this.#search ??= this.#findPrimary().finally(() => {
      this.#search = undefined;
    });
    await this.#search;
    return super.connect();
  }

  /** Points the pool at the host that now takes writes. The certificates are read again, in case they were renewed. */
  async #findPrimary(): Promise<void> {
    const { client, endpoint } = await connectToAnyHost(readDatabaseUrl(this.#url));
    void client.end();
    Object.assign(this, { Client: endpoint.Client });
    Object.assign(this.options, endpoint);
  }

  #dropAll(): void {
    for (const client of this.#clients) client.connection.stream.destroy(readOnlyError());
    this.#clients.clear();
  }
}
