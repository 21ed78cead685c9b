import { createPostgresBackend, Queue, runMigrations } from 'bullmq';
// biome-ignore lint/style/noRestrictedImports: the pool is for BullMQ, which has tables of its own
import pg from 'pg';
import { connectionOptions, ignoreIdleErrors } from '../ledger/index.ts';
import type { Backend } from './backends.ts';
import { PatientWorker } from './patient-worker.ts';

/** Two listen for work; the rest are shared by every queue and worker of the process. */
const POSTGRES_CONNECTIONS = 5;

/** BullMQ sends the same few statements as text, to be parsed and planned each time. With a name they are kept. */
function preparing(pool: pg.Pool): pg.Pool {
  const send = pool.query.bind(pool);
  const names = new Map<string, string>();
  function query(text: string, values?: unknown[]): Promise<pg.QueryResult> {
    if (!values?.length) return send(text);
    if (!names.has(text)) names.set(text, `bullmq_${names.size}`);
    return send({ name: names.get(text), text, values });
  }
  return Object.assign(pool, { query });
}

export async function postgresBackend(url: string): Promise<Backend> {
  const connection = ignoreIdleErrors(
    preparing(
      new pg.Pool({
        ...connectionOptions(url),
        max: POSTGRES_CONNECTIONS,
        idleTimeoutMillis: 60_000,
        // The ledger is the truth, and a sweep follows every restart of the database: queue writes need not wait for disk.
        options: '-c search_path=bullmq -c synchronous_commit=off',
      }),
    ),
  );
  // BullMQ leaves a listener for each worker, also for one that is replaced.
  connection.setMaxListeners(0);
  const client = await connection.connect();
  await runMigrations(client).finally(() => client.release());
  return {
    queue: (name) => new Queue(name, { connection }, createPostgresBackend),
    worker: (name, processor, options) =>
      new PatientWorker(name, processor, { ...options, connection }, createPostgresBackend),
    // Under the lock that BullMQ takes for its own trimming, since two deletions at once could deadlock.
    dropEvents: (name) =>
      connection.query(
        "delete from bullmq.event where queue = $1 and (select pg_try_advisory_xact_lock(hashtext('bullmq:evtrim:' || $1)))",
        [name],
      ),
    mayHaveLostJobs: async () => false,
    close: () => connection.end(),
  };
}
