import type { Settings } from '../config/index.ts';
import { countAttempt, type Job, type Ledger, markFailed, markNotRunning, markWaiting } from '../ledger/index.ts';
import type { Logger } from '../log/index.ts';
import { countJobs } from '../metrics/index.ts';
import { ERROR_TEXT } from '../protocol/index.ts';
import type { Later } from '../queues/index.ts';

/**
 * Why a run or a delivery did not work. An `outage` is nobody's fault and uses up no attempt. A `fault` is the job's
 * own, and another try may succeed. After a `fatal` one, none would.
 */
export type StepFailure = {
  cause: string;
  /** What the customer hears if this ends the job, where there is more to say than that it failed. */
  notice?: string;
} & (
  | { kind: 'fault'; afterMs: number; maxAttempts?: number }
  /** `withinSecs` is for an outage that may be waited out only while the customer still listens. */
  | { kind: 'outage'; afterMs: number; withinSecs?: number }
  | { kind: 'fatal' }
  /** The skill declined the job, and is not to be paid for that. `text` is what the customer is told. */
  | { kind: 'refusal'; text: string }
);

interface FailureContext {
  ledger: Ledger;
  job: Pick<Job, 'id' | 'status' | 'door' | 'received' | 'waitingSince'>;
  recovery: Settings['recovery'];
  log: Logger;
}

/** Time for a process that has just started to reach its relays and models. */
const SETTLING_SECS = 60;

/** An outage that began before a long stop may be over, and the first try after the start does not show that. */
function isOverdue(waitingSince: Date, deadlineSecs: number): boolean {
  const waitedSecs = (Date.now() - waitingSince.getTime()) / 1000;
  return waitedSecs > deadlineSecs && process.uptime() > Math.min(deadlineSecs, SETTLING_SECS);
}

/** Records why a step did not work, and either asks for another try or ends the job for good. */
export async function recordFailure(
  { ledger, job, recovery, log }: FailureContext,
  what: StepFailure,
): Promise<Later | undefined> {
  const fail = async (
    cause: string,
    notice = what.notice ?? ERROR_TEXT.failed,
    refusal?: string,
  ): Promise<undefined> => {
    if (!(await markFailed(ledger, job, { cause, notice, refusal }))) return undefined;
    countJobs('failed', 1, job.door);
    log[refusal ? 'warn' : 'error']({ job: job.id }, `failed for good: ${cause}`);
    return undefined;
  };
  if (what.kind === 'fatal') return fail(what.cause);
  // Clients tell a customer that a refusal is charged, unless its text says otherwise.
  if (what.kind === 'refusal') {
    const owed = job.received > 0n ? ' (What the provider received is owed back to you.)' : '';
    return fail(what.cause, what.text + owed, what.text);
  }

  if (what.kind === 'outage' && job.status === 'paid') await markNotRunning(ledger.db, job);
  if (what.kind === 'fault') {
    const attempts = await countAttempt(ledger.db, job, what.cause);
    if (attempts === undefined) return undefined;
    const allowed = Math.min(recovery.max_retries, what.maxAttempts ?? Number.POSITIVE_INFINITY);
    if (attempts >= allowed) return fail(what.cause);
    log.warn({ job: job.id }, `attempt ${attempts} of ${allowed} failed: ${what.cause}`);
  } else if (!job.waitingSince) {
    await markWaiting(ledger.db, job, what.cause);
    log.warn({ job: job.id }, `waiting: ${what.cause}`);
  } else {
    const deadlineSecs = Math.min(recovery.deadline_secs, what.withinSecs ?? Number.POSITIVE_INFINITY);
    if (isOverdue(job.waitingSince, deadlineSecs)) return fail(`gave up after ${deadlineSecs} s: ${what.cause}`);
  }
  return { afterMs: what.afterMs };
}
