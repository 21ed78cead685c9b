import { createPostgresBackend, Queue, runMigrations } from 'bullmq';
// biome-ignore lint/style/noRestrictedImports: the pool is for BullMQ, which has tables of its own
import type pg from 'pg';
import { PrimaryPool, withCure } from '../ledger/index.ts';
import type { Backend } from './backends.ts';
import { PatientWorker } from './patient-worker.ts';

/** For every queue and worker of the process. Each worker takes one more, to listen for work. */
const SHARED_CONNECTIONS = 2;
/** In a process that has every role, each of the two queues has a consumer, and a worker for probes. */
export const QUEUE_CONNECTIONS = SHARED_CONNECTIONS + 4;

/** The ledger is the truth, and a sweep follows every restart of the database: queue writes need not wait for disk. */
const SETTINGS = { search_path: 'bullmq', synchronous_commit: 'off' };

/**
 * BullMQ announces each move of a job unless another session holds this lock. Nothing listens to that channel, yet
 * Postgres wakes every listener of the database for it.
 */
const HUSH = `select pg_try_advisory_lock_shared(hashtext('bullmq:evnotify:' || name)) from unnest(array['run', 'deliver']) as name`;

/** BullMQ sends the same few statements as text, to be parsed and planned each time. With a name they are kept. */
function preparing(pool: PrimaryPool): PrimaryPool {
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
  const connection = preparing(new PrimaryPool(url, SHARED_CONNECTIONS, SETTINGS, HUSH));
  // BullMQ leaves a listener for each worker, also for one that is replaced.
  connection.setMaxListeners(0);
  try {
    const client = await connection.connect();
    await runMigrations(client).finally(() => client.release());
  } catch (cause) {
    await connection.end();
    throw new Error(`cannot set up the queues: ${withCure(cause)}`, { cause });
  }
  return {
    queue: (name) => new Queue(name, { connection }, createPostgresBackend),
    worker(name, processor, options) {
      connection.options.max++;
      const worker = new PatientWorker(name, processor, { ...options, connection }, createPostgresBackend);
      // On Redis a stalled job goes to the front. Here it would wait behind the whole backlog once more.
      worker.on('stalled', (id) => void worker.backend.changePriority(id, 0, true).catch(() => {}));
      worker.once('closing', () => connection.options.max--);
      // BullMQ keeps this connection for as long as it is open, also if it answers nothing.
      const own = worker.backend.connection;
      const getListenClient = own.getListenClient.bind(own);
      own.getListenClient = async () => {
        const client = await getListenClient();
        connection.watch(client);
        return client;
      };
      async function unsubscribe(): Promise<void> {
        const client = await own.getListenClient();
        if (worker.closing) return;
        // After this, BullMQ sends `listen` again before it next waits.
        await Promise.all([client.query('unlisten *'), worker.backend.reconnectBlocking()]);
      }
      return Object.assign(worker, { unsubscribe });
    },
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
