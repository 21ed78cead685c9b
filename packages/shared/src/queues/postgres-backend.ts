import { createPostgresBackend, type PgPool, Queue, runMigrations, Worker } from 'bullmq';
// biome-ignore lint/style/noRestrictedImports: the pool is for BullMQ, which has tables of its own
import type pg from 'pg';
import { withTimeout } from '../async/index.ts';
import { PrimaryPool, withAdvice } from '../ledger/index.ts';
import type { Backend } from './backends.ts';

/** Adding jobs and renewing locks have connections of their own, so that they never wait behind a backlog. */
const ADDING_CONNECTIONS = 2;
/** For fetching and finishing jobs. The worker of each of the two queues holds one of them, to listen for new jobs. */
const WORKING_CONNECTIONS = 4;
export const QUEUE_CONNECTIONS = ADDING_CONNECTIONS + WORKING_CONNECTIONS;
const CHECK_MS = 5000;

/** Queue writes need not wait for the disk: after a restart of the database, a sweep of the ledger restores them. */
const SETTINGS = { search_path: 'bullmq', synchronous_commit: 'off' };

/** The pool that we give BullMQ. It prepares statements, and ends a listening connection that has gone silent. */
function queuePool(url: string, size: number): PgPool {
  const pool = new PrimaryPool(url, size, SETTINGS);
  // BullMQ leaves an event listener for each worker, also for one that is replaced.
  pool.setMaxListeners(0);

  // Only a listener keeps a connection for long. It sends nothing, so it would never learn that its server is gone.
  const checks = new Map<pg.PoolClient, NodeJS.Timeout>();
  const check = (client: pg.PoolClient): Promise<unknown> =>
    withTimeout(client.query('select 1'), CHECK_MS, 'the database').catch(() => client.connection.stream.destroy());
  pool.on('release', (_error, client) => {
    clearTimeout(checks.get(client));
    checks.delete(client);
  });

  const statementNames = new Map<string, string>();
  return {
    query(text, values = []) {
      // A text with no values may hold several statements, which cannot be prepared.
      if (values.length > 0 && !statementNames.has(text)) statementNames.set(text, `bullmq_${statementNames.size}`);
      return pool.query<never>({ name: statementNames.get(text), text, values: [...values] });
    },
    async connect() {
      const client = await pool.connect();
      // Not an interval, which would send the next check while the last still waits for its answer.
      const timer: NodeJS.Timeout = setTimeout(() => check(client).then(() => timer.refresh()), CHECK_MS).unref();
      checks.set(client, timer);
      return client;
    },
    end: () => pool.end(),
    on: pool.on.bind(pool),
    removeAllListeners: pool.removeAllListeners.bind(pool),
  };
}

export async function postgresBackend(url: string): Promise<Backend> {
  const adding = queuePool(url, ADDING_CONNECTIONS);
  const working = queuePool(url, WORKING_CONNECTIONS);
  const close = async (): Promise<void> => void (await Promise.all([adding.end(), working.end()]));
  try {
    const client = await adding.connect();
    await runMigrations(client).finally(() => client.release());
  } catch (cause) {
    await close();
    throw new Error(`cannot set up the queues: ${withAdvice(cause)}`, { cause });
  }
  return {
    queue: (name, options) => new Queue(name, { ...options, connection: adding }, createPostgresBackend),
    worker: (name, options) => new Worker(name, null, { ...options, connection: working }, createPostgresBackend),
    mayHaveLostJobs: async () => false,
    close,
  };
}
