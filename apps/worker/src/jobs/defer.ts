import { type Db, type Job, liveServices, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Later } from '@elisym-fleet/shared/queues';
import { LRUCache } from 'lru-cache';

const FRESH_MS = 1000;
const SOONEST_MS = 20;
const LATEST_MS = 2000;
/** Deferred jobs come back at least this far apart, so that a long queue of them does not keep this worker busy. */
const SPACING_MS = 10;
const MAX_DELAY_MS = 10_000;

/**
 * For a job whose skill this worker lacks: when the queue should offer it again, or undefined if no live worker has the
 * skill. Deferring a job is not a failure, so it uses no attempt and starts no deadline.
 */
export function deferToOtherWorkers(db: Db): (job: Job) => Promise<Later | undefined> {
  const fleet = new LRUCache<'live', ServiceReport[]>({ max: 1, ttl: FRESH_MS, fetchMethod: () => liveServices(db) });
  let lastReturnAt = 0;
  return async (job) => {
    const reports = await fleet.forceFetch('live');
    const served = reports.some((each) => each.role === 'worker' && each.skills.some(({ name }) => name === job.skill));
    if (!served) return undefined;
    const now = performance.now();
    lastReturnAt = Math.min(Math.max(lastReturnAt, now) + SPACING_MS, now + MAX_DELAY_MS);
    // A new job comes back quickly, since the next worker to take it may have the skill. If it has waited long, the
    // workers that have the skill are busy, and asking often would not help.
    const waitedMs = job.paidAt ? Date.now() - job.paidAt.getTime() : 0;
    const pauseMs = Math.min(LATEST_MS, Math.max(SOONEST_MS, waitedMs / 100));
    return { afterMs: lastReturnAt - now + pauseMs * Math.random() };
  };
}
