import { Queue } from 'bullmq';
import { batched, withTimeout } from '../async/index.ts';
import type { Logger } from '../log/index.ts';
import { CLOSE_MS, type Consumer, consume, type Handler, KEPT_JOBS, reporter, standInFor } from './consumer.ts';
import { postgresBackend } from './postgres-backend.ts';
import { prober } from './probe.ts';
import { redisBackend } from './redis/backend.ts';

export interface JobQueue {
  /** Does nothing for a job that is already queued. One that is running is looked at once more afterwards. */
  add(id: string): Promise<void>;
  /**
   * Like `add`, but a process that consumes the queue and has room first tries the job itself, and spares the backend
   * one that is done within moments. Only for the handler of another queue, whose job covers a crash meanwhile.
   * If the handler asks for a wait, the queued copy keeps it when it comes to this process.
   */
  doOrAdd(id: string): Promise<void>;
  /** `copies` says how many processes consume the queue, where a job may wait a moment so that they work less. */
  consume(handler: Handler, concurrency: number, copies?: () => number): Consumer;
  /** Passes a probe through the queue, ahead of every job. Rejects with the reason if it is not through in 5 s. */
  probe(): Promise<void>;
  /** Jobs that wait, are delayed or run. While Redis is away it does not settle. */
  depth(): Promise<number>;
}

export interface Queues {
  run: JobQueue;
  deliver: JobQueue;
  /** The same queues as BullMQ has them, for Bull Board. */
  bullmq: Queue[];
  /** True once after the queues may have lost jobs, which calls for a sweep. */
  mayHaveLostJobs(): Promise<boolean>;
  close(): Promise<void>;
}

const ADD_MS = 5000;
const HEAD_START_MS = 500;
const OPEN_MS = 15_000;
/** Trimming reads every kept job, so only one job in so many does it. */
const TRIM_EVERY = 50;

export async function openQueues(
  { databaseUrl, redisUrl, publicKey }: { databaseUrl: string; redisUrl?: string; publicKey: string },
  log: Logger,
): Promise<Queues> {
  const backend = redisUrl ? await redisBackend(redisUrl, publicKey, log) : await postgresBackend(databaseUrl);
  const report = reporter(log);
  let addFailed = false;
  const bullmq: Queue[] = [];

  function open(name: string): JobQueue & { ready: Promise<unknown>; close(): Promise<unknown> } {
    const queue = backend.queue(name);
    queue.on('error', report);
    let added = 0;
    let consumer: ReturnType<typeof consume> | undefined;
    if (queue instanceof Queue) bullmq.push(queue);
    const standIn = standInFor(backend, name, report);
    const add = batched(async (ids: string[]) => {
      // A running job may have read its row before the change that this add announces.
      const pointers = ids.map((id) => ({
        name: id.slice(0, 8),
        data: { id },
        opts: {
          deduplication: { id, keepLastIfActive: true },
          removeOnComplete: added++ % TRIM_EVERY === 0 && KEPT_JOBS,
        },
      }));
      await withTimeout(queue.addBulk(pointers), ADD_MS, `adding to the ${name} queue`).catch((error) => {
        addFailed = true;
        throw error;
      });
      return ids.map(() => undefined);
    });
    return {
      add,
      async doOrAdd(id) {
        const done = consumer && (await withTimeout(consumer.tryNow(id), HEAD_START_MS, name).catch(() => false));
        if (!done) await add(id);
      },
      consume: (handler, concurrency, copies = () => 1) =>
        (consumer = consume(backend, name, handler, concurrency, copies, log)),
      probe: prober(backend, name, queue, () => (consumer?.hasRoom() ? undefined : standIn.get())),
      depth: () => queue.getJobCountByTypes('waiting', 'delayed', 'active'),
      ready: queue.waitUntilReady(),
      close: () => Promise.all([queue.close(), standIn.close()]),
    };
  }

  const run = open('run');
  const deliver = open('deliver');
  const queues: Queues = {
    run,
    deliver,
    bullmq,
    async mayHaveLostJobs() {
      const lost = (await backend.mayHaveLostJobs()) || addFailed;
      addFailed = false;
      return lost;
    },
    async close() {
      await withTimeout(Promise.all([run.close(), deliver.close()]), CLOSE_MS, 'closing').catch(report);
      await withTimeout(backend.close(), CLOSE_MS, 'closing').catch(report);
    },
  };
  await withTimeout(Promise.all([run.ready, deliver.ready]), OPEN_MS, 'opening the queues').catch(async (error) => {
    await queues.close();
    throw error;
  });
  return queues;
}
