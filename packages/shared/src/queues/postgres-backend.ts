import { createPostgresBackend, type PgPool, Queue, runMigrations, Worker } from 'bullmq';
// biome-ignore lint/style/noRestrictedImports: the pool is for BullMQ, which has tables of its own
import type pg from 'pg';
import { withTimeout } from '../async/index.ts';
import { PrimaryPool, withAdvice } from '../ledger/index.ts';
import type { Backend } from './backends.ts';

/** One carries all statements. The worker of each of the two queues holds another, to listen for new jobs. */
export const QUEUE_CONNECTIONS = 3;
const CHECK_MS = 5000;

/** Queue writes need not wait for the disk: after a restart of the database, a sweep of the ledger restores them. */
const SETTINGS = { search_path: 'bullmq', synchronous_commit: 'off' };

/**
 * The pool that we give BullMQ. Each move of a job is one short statement, and an ordinary connection carries only one
 * statement in a round trip. On a distant server the moves would queue up, and locks would lapse while their renewals
 * waited. So statements are pipelined: each is sent at once on one shared connection, whatever is still unanswered.
 */
function queuePool(url: string): PgPool {
  const pool = new PrimaryPool(url, { max: QUEUE_CONNECTIONS, pipeline: true }, SETTINGS);
  // BullMQ leaves an event listener for each worker, also for one that is replaced.
  pool.setMaxListeners(0);

  // These connections are kept for long, so one that has gone silent must be noticed and ended.
  const checks = new Map<pg.PoolClient, NodeJS.Timeout>();
  const check = (client: pg.PoolClient): Promise<unknown> =>
    withTimeout(client.query('select 1'), CHECK_MS, 'the database').catch(() => client.connection.stream.destroy());
  pool.on('release', (_error, client) => {
    clearTimeout(checks.get(client));
    checks.delete(client);
  });

  async function connect(): Promise<pg.PoolClient> {
    const client = await pool.connect();
    // Not an interval, which would send the next check while the last still waits for its answer.
    const timer: NodeJS.Timeout = setTimeout(() => check(client).then(() => timer.refresh()), CHECK_MS).unref();
    checks.set(client, timer);
    return client;
  }

  let shared: Promise<pg.PoolClient> | undefined;
  function sharedClient(): Promise<pg.PoolClient> {
    if (shared) return shared;
    const opening = connect();
    const drop = (): void => {
      if (shared === opening) dropShared();
    };
    opening.then((client) => client.on('error', drop), drop);
    shared = opening;
    return opening;
  }
  /** The connection closes once its statements are answered. The next statement opens another. */
  function dropShared(): void {
    shared?.then((client) => client.release(true)).catch(() => {});
    shared = undefined;
  }

  const statementNames = new Map<string, string>();
  return {
    async query(text, values = []) {
      // A text with no values may hold several statements, which cannot be prepared.
      if (values.length > 0 && !statementNames.has(text)) statementNames.set(text, `bullmq_${statementNames.size}`);
      return (await sharedClient()).query<never>({ name: statementNames.get(text), text, values: [...values] });
    },
    connect,
    end() {
      dropShared();
      return pool.end();
    },
    on: pool.on.bind(pool),
    removeAllListeners: pool.removeAllListeners.bind(pool),
  };
}

export async function postgresBackend(url: string): Promise<Backend> {
  const connection = queuePool(url);
  try {
    const client = await connection.connect();
    await runMigrations(client).finally(() => client.release());
  } catch (cause) {
    await connection.end();
    throw new Error(`cannot set up the queues: ${withAdvice(cause)}`, { cause });
  }
  return {
    queue: (name, options) => new Queue(name, { ...options, connection }, createPostgresBackend),
    worker: (name, options) => new Worker(name, null, { ...options, connection }, createPostgresBackend),
    forgetStalledCheck: (queue) => queue.getBackend().removeQueueMetaFields(['stalled-check']),
    mayHaveLostJobs: async () => false,
    close: () => connection.end(),
  };
}
