import { LRUCache } from 'lru-cache';
import { backoff, onClockStep, pause, repeat, sharedController, withTimeout } from '../async/index.ts';
import { describeError, type Logger } from '../log/index.ts';
import type { Fetcher, LockedEntry } from './fetcher.ts';
import { isProbe } from './probe.ts';

/** Asks to look at the job again later. It stays in the queue, and holds no worker meanwhile. */
export interface Later {
  afterMs: number;
}

/** Reads the job's row and does the step that its state calls for. `signal` aborts when the drain's time is up. */
export type Handler = (id: string, signal: AbortSignal) => Promise<Later | undefined>;

export interface Consumer {
  /** Takes no more jobs, and waits for the running ones until `deadline`. */
  stop(deadline: AbortSignal): Promise<void>;
}

export interface LocalConsumer extends Consumer {
  /** Runs the handler for a job that is not queued, if there is room. True if that finished the job. */
  tryNow(id: string): Promise<boolean>;
  hasRoom(): boolean;
}

export const CLOSE_MS = 1000;
const RETRY_MS = 1000;
const CHECK_DELAYS_MS = 60_000;
const RENEW_LOCKS_MS = 2000;
/** A fetch takes one entry in one round trip, so a backlog on a distant server needs several at once. */
const MAX_PARALLEL_FETCHES = 8;
const MAX_REMEMBERED_DELAYS = 10_000;

export function consume(
  fetcher: Fetcher,
  handler: Handler,
  concurrency: number,
  { log, report }: { log: Logger; report(error: unknown): void },
): LocalConsumer {
  const stopping = new AbortController();
  const abandoned = sharedController();
  /** The latest call of the handler for each job. */
  const running = new Map<string, Promise<unknown>>();
  /** The entries that we hold, each until the queue has been told its outcome. */
  const claims = new Map<LockedEntry, Promise<void>>();
  let onRoom = (): void => {};
  /** When jobs are due for which `tryNow` got a `Later`. Bounded, since their entries may go to another process. */
  const dueAt = new LRUCache<string, number>({ max: MAX_REMEMBERED_DELAYS });

  function remainingDelay(id: string): Later | undefined {
    const afterMs = (dueAt.get(id) ?? 0) - performance.now();
    dueAt.delete(id);
    return afterMs > 0 ? { afterMs } : undefined;
  }

  async function handle(id: string, tries: number, queued: boolean): Promise<Later | undefined> {
    // After a flush or a lapsed lock, a job can come again while its first run is still going. It waits for that run.
    const step = Promise.resolve(running.get(id))
      .then(() => (abandoned.signal.aborted ? { afterMs: 0 } : (remainingDelay(id) ?? handler(id, abandoned.signal))))
      .catch((error): Later => {
        log.warn({ job: id }, `${fetcher.queue.name} step failed, trying again: ${describeError(error)}`);
        return { afterMs: backoff(tries + 1) };
      })
      .then((later) => {
        if (later && !queued) dueAt.set(id, performance.now() + later.afterMs);
        return later;
      });
    running.set(id, step);
    const later = await step;
    if (running.get(id) === step) running.delete(id);
    return later;
  }

  /** If the queue cannot be told the outcome, the entry's lock lapses and it comes back. */
  async function work({ entry, token }: LockedEntry): Promise<void> {
    // An entry whose data Redis has evicted has no id.
    const later =
      isProbe(entry) || !entry.data.id ? undefined : await handle(entry.data.id, entry.attemptsStarted, true);
    if (later) await entry.moveToDelayed(Date.now() + Math.round(later.afterMs), token);
    else await entry.moveToCompleted(undefined, token, false);
  }

  /** True if it got an entry. */
  async function fetchOne(mayWait: boolean): Promise<boolean> {
    try {
      const claim = await (mayWait ? fetcher.takeOrWait() : fetcher.take());
      if (!claim) return false;
      const worked = (stopping.signal.aborted ? fetcher.putBack(claim) : work(claim)).catch(report).then(() => {
        claims.delete(claim);
        onRoom();
      });
      claims.set(claim, worked);
      return true;
    } catch (error) {
      if (!stopping.signal.aborted) report(error);
      await pause(RETRY_MS, stopping.signal);
      return false;
    }
  }

  async function keepFetching(): Promise<void> {
    for (let hitsInARow = 0; !stopping.signal.aborted; ) {
      const count = Math.min(concurrency - claims.size, Math.max(1, hitsInARow), MAX_PARALLEL_FETCHES);
      if (count === 0) {
        await new Promise<void>((resolve) => (onRoom = resolve));
        continue;
      }
      const hits = await Promise.all(Array.from({ length: count }, () => fetchOne(count === 1)));
      hitsInARow = hits.every(Boolean) ? hitsInARow + count : 0;
    }
  }

  const fetching = keepFetching();
  // Renewals end with the drain, so that another worker gets the job of a handler that ignores its signal.
  repeat({ what: 'renewing locks', everyMs: RENEW_LOCKS_MS, signal: abandoned.signal, log }, () =>
    fetcher.renewLocks([...claims.keys()]).catch(report),
  );

  const misdated = repeat({ what: 'checking delays', everyMs: CHECK_DELAYS_MS, signal: stopping.signal, log }, () =>
    fetcher.endMisdatedWaits().catch(report),
  );
  onClockStep(misdated.wake, stopping.signal);

  return {
    hasRoom: () => !stopping.signal.aborted && claims.size < concurrency,
    tryNow: async (id) =>
      !stopping.signal.aborted && running.size < concurrency && (await handle(id, 0, false)) === undefined,
    async stop(deadline) {
      stopping.abort();
      onRoom();
      fetcher.stopWaiting().catch(report);
      const timeUp = pause(2 ** 31 - 1, AbortSignal.any([deadline, abandoned.signal]));
      while (running.size > 0 && !deadline.aborted) await Promise.race([Promise.all(running.values()), timeUp]);
      abandoned.abort();
      // While Redis is away, none of these calls returns.
      const settled = fetching.then(() => Promise.all(claims.values()));
      await withTimeout(settled, CLOSE_MS, 'finishing').catch(() => {});
      fetcher.disconnect().catch(report);
    },
  };
}
