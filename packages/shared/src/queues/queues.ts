import { DelayedError, type Processor, Queue } from 'bullmq';
import { backoff, batched, pause, sharedController, withTimeout } from '../async/index.ts';
import { describeError, type Logger } from '../log/index.ts';
import type { Backend, ConsumerOptions, Pointer, PointerWorker } from './backends.ts';
import { RETRY_MS } from './patient-worker.ts';
import { postgresBackend } from './postgres-backend.ts';
import { isProbe, prober } from './probe.ts';
import { redisBackend } from './redis/backend.ts';

/** Asks to look at the job again later. It keeps its place in the queue and holds no worker meanwhile. */
export interface Later {
  afterMs: number;
}

/** Reads the job's row and does the step that its state calls for. `signal` aborts when the drain's time is up. */
export type Handler = (id: string, signal: AbortSignal) => Promise<Later | undefined>;

export interface Consumer {
  /** Takes no more jobs, and waits for the running ones until `deadline`. */
  stop(deadline: AbortSignal): Promise<void>;
}

export interface JobQueue {
  /** Does nothing for a job that is already queued. One that is running is looked at once more afterwards. */
  add(id: string): Promise<void>;
  /**
   * If this process consumes the queue and has room, it starts on the job now, without the trip through the backend.
   * Only a head start: the job must still be added, and another process may then work on it at the same time.
   */
  hurry(id: string): void;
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
const CLOSE_MS = 1000;
const OPEN_MS = 15_000;
/** Finished jobs that stay for Bull Board. */
const KEPT_JOBS = 200;
/** Trimming reads every kept job, so only one job in so many does it. */
const TRIM_EVERY = 50;

const CONSUMER: ConsumerOptions = {
  // With the defaults, a dead worker's job would wait for half the customer's patience.
  lockDuration: 8000,
  stalledInterval: 3000,
  // The ledger decides when to give up.
  maxStalledCount: 1_000_000,
  runRetryDelay: RETRY_MS,
  removeOnFail: { count: KEPT_JOBS },
};

/** During an outage BullMQ reports the same error many times a second. */
function reporter(log: Logger): (error: unknown) => void {
  let reportedAt = 0;
  return (error) => {
    if (Date.now() - reportedAt < 10_000) return;
    reportedAt = Date.now();
    log.warn(`queue trouble: ${describeError(error)}`);
  };
}

function consume(
  backend: Backend,
  name: string,
  handler: Handler,
  concurrency: number,
  log: Logger,
): Consumer & Pick<JobQueue, 'hurry'> & { hasRoom(): boolean } {
  const abandoned = sharedController();
  const report = reporter(log);
  const running = new Map<string, Promise<unknown>>();
  let stopping = false;
  /** Unlike `running`, this counts each of the backend's jobs that holds a place, and none that was hurried. */
  let taken = 0;

  async function handle(id: string, tries: number): Promise<Later | undefined> {
    // A job that was flushed or stalled comes again while its first run is still going. They take turns.
    const step = Promise.resolve(running.get(id))
      .then(() => (abandoned.signal.aborted ? { afterMs: 0 } : handler(id, abandoned.signal)))
      .catch((error): Later => {
        log.warn({ job: id }, `${name} step failed, trying again: ${describeError(error)}`);
        return { afterMs: backoff(tries + 1) };
      });
    running.set(id, step);
    const later = await step;
    if (running.get(id) === step) running.delete(id);
    return later;
  }

  const look: Processor<Pointer> = async (job, token) => {
    if (isProbe(job)) return;
    taken++;
    const later = await handle(job.data.id, job.attemptsStarted);
    taken--;
    if (!later) return;
    // If this fails, the job's lock lapses and it comes back as stalled. Throwing that error would end it.
    await job.moveToDelayed(Date.now() + Math.round(later.afterMs), token).catch(report);
    throw new DelayedError();
  };

  function hire(): PointerWorker {
    const hired = backend.worker(name, look, { ...CONSUMER, concurrency });
    hired.on('error', report);
    // A worker whose first connection fails keeps that failure for ever.
    hired.waitUntilReady().catch(async () => {
      await pause(RETRY_MS);
      if (stopping) return;
      hired.close(true).catch(() => {});
      worker = hire();
    });
    return hired;
  }
  let worker = hire();

  return {
    hasRoom: () => !stopping && taken < concurrency,
    hurry(id) {
      if (!stopping && running.size < concurrency) void handle(id, 0);
    },
    async stop(deadline) {
      stopping = true;
      // With Redis down `close` never returns, so the drain waits on our own handlers instead.
      const closed = worker.close().catch(() => {});
      const timeUp = pause(2 ** 31 - 1, AbortSignal.any([deadline, abandoned.signal]));
      do {
        while (running.size > 0 && !deadline.aborted) await Promise.race([Promise.all(running.values()), timeUp]);
        if (deadline.aborted) abandoned.abort();
        await withTimeout(closed, CLOSE_MS, 'closing').catch(() => {});
      } while (running.size > 0 && !deadline.aborted);
      abandoned.abort();
      // The lock of a handler that ignores its signal must lapse, so that another worker takes the job.
      await worker.releaseLocks();
    },
  };
}

/** A worker that takes no job unless it is told to. It is made when it is first needed. */
function standInFor(
  backend: Backend,
  name: string,
  report: (error: unknown) => void,
): { get(): PointerWorker | undefined; close(): Promise<void> } {
  let worker: PointerWorker | undefined;
  let closed = false;
  return {
    get() {
      if (worker || closed) return worker;
      const made = backend.worker(name, async () => {}, { ...CONSUMER, autorun: false });
      made.on('error', report);
      made.waitUntilReady().catch(() => {
        worker = undefined;
        made.close(true).catch(() => {});
      });
      worker = made;
      return made;
    },
    async close() {
      closed = true;
      await worker?.close(true);
    },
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
    const queue = backend.queue(name);
    queue.on('error', report);
    let added = 0;
    let consumer: ReturnType<typeof consume> | undefined;
    if (queue instanceof Queue) bullmq.push(queue);
    const standIn = standInFor(backend, name, report);
    return {
      add: batched(async (ids: string[]) => {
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
      }),
      hurry: (id) => consumer?.hurry(id),
      consume: (handler, concurrency) => (consumer = consume(backend, name, handler, concurrency, log)),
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
