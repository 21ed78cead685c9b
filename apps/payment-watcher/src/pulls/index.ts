import { backoff, type Loop, pause } from '@elisym-fleet/shared/async';
import { type DelegatedJob, duePulls, readControls } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { DELEGATION_TEXT } from '@elisym-fleet/shared/protocol';
import { recordFailure } from '@elisym-fleet/shared/recovery';
import { SigningHold } from '@elisym-fleet/shared/solana';
import { checkApprovals } from './approvals.ts';
import type { PullContext } from './context.ts';
import { pullPrice } from './pull.ts';

const EVERY_MS = 2000;
/** A watcher with no delegate has only to finish or end the jobs of one that had. */
const WITHOUT_DELEGATE_MS = 30_000;
/** Approvals are read at most this often, so that a flood of requests does not use up the node's rate limit. */
const APPROVALS_GAP_MS = 250;
/** Each pull polls the node until it has landed. */
const AT_ONCE = 16;
const MAX_LISTED = 1000;
/** A pull that was signed before a restore can land for about this long. */
const RESTORE_SECS = 120;

/** Reads the approvals of new delegated jobs, and pulls the prices of those whose results are ready. */
export function startPulls(
  options: Omit<PullContext, 'connectedAt' | 'signingHold'>,
  whileLeading: (what: string, everyMs: number, work: () => Promise<void>) => Loop,
): Pick<Loop, 'done'> {
  const { agent, ledger, nodes, signal, log } = options;
  const context: PullContext = { ...options, connectedAt: Date.now(), signingHold: new SigningHold(nodes) };
  const underWay = new Set<string>();
  const postponed = new Map<string, { failures: number; until: number }>();
  const everyMs = options.delegate ? EVERY_MS : WITHOUT_DELEGATE_MS;
  let restoreChecked = false;

  const approvals = whileLeading('reading approvals', everyMs, async () => {
    if ((await checkApprovals(context)) === 0) return;
    await pause(APPROVALS_GAP_MS, signal);
    approvals.wake();
  });

  /** A job that waits past its deadline ends uncharged, unless its pull is signed: only the chain ends that one. */
  async function postpone(job: DelegatedJob, error: unknown): Promise<void> {
    const failures = (postponed.get(job.id)?.failures ?? 0) + 1;
    const afterMs = backoff(failures + 2);
    postponed.set(job.id, { failures, until: performance.now() + afterMs });
    const what = { kind: 'outage', cause: describeError(error), afterMs, notice: DELEGATION_TEXT.givenUp } as const;
    if (!signal.aborted) await recordFailure({ ledger, job, recovery: agent.settings.recovery, log }, what);
  }

  const pulls = whileLeading('pulling payments', everyMs, async () => {
    const due = await duePulls(ledger.db, MAX_LISTED);
    if (!restoreChecked) {
      const { restoredAt = 0 } = await readControls(ledger.db);
      if (restoredAt > context.connectedAt / 1000 - RESTORE_SECS) context.signingHold.begin();
      restoreChecked = true;
    }
    // Asked now, so that the hold is over by the time that a long job's result is ready.
    if (options.delegate && context.signingHold.isOn) await context.signingHold.isOver();
    const ids = new Set(due.map(({ id }) => id));
    for (const id of postponed.keys()) if (!ids.has(id)) postponed.delete(id);
    for (const job of due) {
      if (underWay.size >= AT_ONCE) return;
      if (underWay.has(job.id) || performance.now() < (postponed.get(job.id)?.until ?? 0)) continue;
      underWay.add(job.id);
      void pullPrice(context, job.id)
        .then(
          // It may have been held back, and is then tried at the next round.
          () => void postponed.set(job.id, { failures: 0, until: performance.now() + EVERY_MS }),
          (error: unknown) => postpone(job, error),
        )
        .catch((error: unknown) => log.debug({ job: job.id }, `a pull will be tried again: ${describeError(error)}`))
        .finally(() => {
          underWay.delete(job.id);
          pulls.wake();
        });
    }
  });

  ledger.notifications.listen(({ type }) => {
    if (type === 'reconnected') {
      context.connectedAt = Date.now();
      context.signingHold.begin();
    }
    if (type === 'reconnected' || type === 'delegated') for (const loop of [approvals, pulls]) loop.wake();
  }, signal);
  return { done: Promise.all([approvals.done, pulls.done]).then(() => {}) };
}
