import { type Db, type Job, liveServices, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Later } from '@elisym-fleet/shared/queues';
import { LRUCache } from 'lru-cache';

const FRESH_MS = 1000;
const SOONEST_MS = 20;
const LATEST_MS = 2000;
/** Between one job's return and the next, so that a long queue of others' jobs does not keep this worker spinning. */
const SPACING_MS = 10;
const LONGEST_LINE_MS = 10_000;

/**
 * For a job whose skill this worker lacks: when the queue should offer it again, if a live worker has the skill.
 * That is no setback, so it starts no deadline and leaves no mark on the job.
 */
export function leaveToOthers(db: Db): (job: Job) => Promise<Later | undefined> {
  const fleet = new LRUCache<'live', ServiceReport[]>({ max: 1, ttl: FRESH_MS, fetchMethod: () => liveServices(db) });
  let lineEndsAt = 0;
  return async (job) => {
    const reports = await fleet.forceFetch('live');
    const served = reports.some((each) => each.role === 'worker' && each.skills.some(({ name }) => name === job.skill));
    if (!served) return undefined;
    const now = Date.now();
    lineEndsAt = Math.min(Math.max(lineEndsAt, now) + SPACING_MS, now + LONGEST_LINE_MS);
    // Quick at first, when the next worker to look may be the one. A job that has waited long waits for a busy one.
    const waitedMs = now - (job.paidAt?.getTime() ?? now);
    const pauseMs = Math.min(LATEST_MS, Math.max(SOONEST_MS, waitedMs / 100));
    return { afterMs: lineEndsAt - now + pauseMs * Math.random() };
  };
}
