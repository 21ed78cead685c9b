import { Queue } from 'bullmq';
import { batched, withTimeout } from '../async/index.ts';
import { describeError, type Logger } from '../log/index.ts';
import { CLOSE_MS, type Consumer, consume, type Handler, type LocalConsumer } from './consumer.ts';
import { Fetcher } from './fetcher.ts';
import { postgresBackend } from './postgres-backend.ts';
import { prober } from './probe.ts';
import { redisBackend } from './redis/backend.ts';

export interface JobQueue {
  /** Does nothing for a job that is already queued. One that is running is looked at once more afterwards. */
  add(id: string): Promise<void>;
  /**
   * Like `add`, but if this process consumes the queue and has room, it first runs the job itself. A job that is done
   * within moments is never queued. Call it only from the handler of another queue, whose entry covers a crash meanwhile.
   */
  doOrAdd(id: string): Promise<void>;
  consume(handler: Handler, concurrency: number): Consumer;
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
/** Long enough for a delivery's three statements on a distant database. A job that overruns costs a second entry. */
const HEAD_START_MS = 1500;
const OPEN_MS = 15_000;
/** Finished jobs that stay for Bull Board. */
const KEPT_JOBS = 200;
/** BullMQ logs an event for each move of a job. Nothing of ours reads that log. */
const KEPT_EVENTS = 100;
/** Trimming reads every kept job, so only one job in so many does it. */
const TRIM_EVERY = 50;
const REPORT_EVERY_MS = 10_000;

/** Logs errors sparingly, since during an outage BullMQ reports the same one many times a second. */
function reporter(log: Logger): (error: unknown) => void {
  let reportedAt = Number.NEGATIVE_INFINITY;
  return (error) => {
    if (performance.now() - reportedAt < REPORT_EVERY_MS) return;
    reportedAt = performance.now();
    log.warn(`queue trouble: ${describeError(error)}`);
  };
}

export async function openQueues(
  { databaseUrl, redisUrl, publicKey }: { databaseUrl: string; redisUrl?: string; publicKey: string },
  log: Logger,
): Promise<Queues> {
  const backend = redisUrl ? await redisBackend(redisUrl, publicKey, log) : await postgresBackend(databaseUrl);
  const report = reporter(log);
  let addFailed = false;
  const bullmq: Queue[] = [];

  function open(name: string): JobQueue & { ready: Promise<unknown>; close(): Promise<unknown> } {
    const queue = backend.queue(name, { streams: { events: { maxLen: KEPT_EVENTS } } });
    queue.on('error', report);
    let added = 0;
    let consumer: LocalConsumer | undefined;
    if (queue instanceof Queue) bullmq.push(queue);
    const fetcher = new Fetcher(backend, queue, report);
    const add = batched(async (ids: string[]) => {
      const entries = ids.map((id) => ({
        name: id.slice(0, 8),
        data: { id },
        opts: {
          // A running job may have read its row before the change that this add announces, so it runs once more.
          deduplication: { id, keepLastIfActive: true },
          removeOnComplete: added++ % TRIM_EVERY === 0 && KEPT_JOBS,
        },
      }));
      await withTimeout(queue.addBulk(entries), ADD_MS, `adding to the ${name} queue`).catch((error) => {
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
      consume: (handler, concurrency) => (consumer = consume(fetcher, handler, concurrency, { log, report })),
      probe: prober(fetcher, () => consumer?.hasRoom() === true),
      depth: () => queue.getJobCountByTypes('waiting', 'delayed', 'active'),
      ready: queue.waitUntilReady(),
      close: () => Promise.all([queue.close(), fetcher.close()]),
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
