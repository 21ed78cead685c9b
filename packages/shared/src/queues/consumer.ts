import { DelayedError, type Processor } from 'bullmq';
import { LRUCache } from 'lru-cache';
import { backoff, pause, sharedController, withTimeout } from '../async/index.ts';
import { describeError, type Logger } from '../log/index.ts';
import type { Backend, ConsumerOptions, Pointer, PointerWorker } from './backends.ts';
import { Idling } from './idling.ts';
import { RETRY_MS } from './patient-worker.ts';
import { isProbe } from './probe.ts';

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

export const CLOSE_MS = 1000;
/** Finished jobs that stay for Bull Board. */
export const KEPT_JOBS = 200;
const MAX_WAITS = 10_000;

const CONSUMER: ConsumerOptions = {
  // With the defaults, a dead worker's job would wait for half the customer's patience.
  lockDuration: 7000,
  stalledInterval: 2000,
  // The ledger decides when to give up.
  maxStalledCount: 1_000_000,
  runRetryDelay: RETRY_MS,
  removeOnFail: { count: KEPT_JOBS },
};

/** During an outage BullMQ reports the same error many times a second. */
export function reporter(log: Logger): (error: unknown) => void {
  let reportedAt = 0;
  return (error) => {
    if (Date.now() - reportedAt < 10_000) return;
    reportedAt = Date.now();
    log.warn(`queue trouble: ${describeError(error)}`);
  };
}

export function consume(
  backend: Backend,
  name: string,
  handler: Handler,
  concurrency: number,
  copies: () => number,
  log: Logger,
): Consumer & { tryNow(id: string): Promise<boolean>; hasRoom(): boolean } {
  const abandoned = sharedController();
  const report = reporter(log);
  const running = new Map<string, Promise<unknown>>();
  let stopping = false;
  /** Unlike `running`, this counts each of the backend's jobs that holds a place, and none that began with `tryNow`. */
  let taken = 0;
  /** When each job is due whose head start asked for a wait. Its queued copy may go to another process, hence the bound. */
  const dueAt = new LRUCache<string, number>({ max: MAX_WAITS });

  function owedWait(id: string): Later | undefined {
    const afterMs = (dueAt.get(id) ?? 0) - Date.now();
    dueAt.delete(id);
    return afterMs > 0 ? { afterMs } : undefined;
  }

  async function handle(id: string, tries: number, queued: boolean): Promise<Later | undefined> {
    // A job that was flushed or stalled comes again while its first run is still going. They take turns.
    const step = Promise.resolve(running.get(id))
      .then(() => (abandoned.signal.aborted ? { afterMs: 0 } : (owedWait(id) ?? handler(id, abandoned.signal))))
      .catch((error): Later => {
        log.warn({ job: id }, `${name} step failed, trying again: ${describeError(error)}`);
        return { afterMs: backoff(tries + 1) };
      })
      .then((later) => {
        if (later && !queued) dueAt.set(id, Date.now() + later.afterMs);
        return later;
      });
    running.set(id, step);
    const later = await step;
    if (running.get(id) === step) running.delete(id);
    return later;
  }

  const look: Processor<Pointer> = async (job, token) => {
    if (isProbe(job)) return;
    taken++;
    const later = await handle(job.data.id, job.attemptsStarted, true);
    taken--;
    if (!later) return;
    // If this fails, the job's lock lapses and it comes back as stalled. Throwing that error would end it.
    await job.moveToDelayed(Date.now() + Math.round(later.afterMs), token).catch(report);
    throw new DelayedError();
  };

  function hire(): PointerWorker {
    const hired = backend.worker(name, look, { ...CONSUMER, concurrency });
    hired.on('error', report);
    const idling = new Idling(copies, {
      listen: hired.backend.waitForJob.bind(hired.backend),
      unsubscribe: () => void hired.unsubscribe?.().catch(report),
    });
    hired.on('active', ({ id }) => idling.took(id));
    hired.backend.waitForJob = (timeoutSecs) => idling.wait(timeoutSecs);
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
    tryNow: async (id) => !stopping && running.size < concurrency && (await handle(id, 0, false)) === undefined,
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
export function standInFor(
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
