import {
  bookFoundRefunds,
  type Ledger,
  loadJobs,
  markReversed,
  retriedJobs,
  type UnfinishedJob,
  unfinishedJobs,
} from '../ledger/index.ts';
import { describeError } from '../log/index.ts';
import { countJobs } from '../metrics/index.ts';
import type { Queues } from '../queues/index.ts';
import type { WalletHistory } from '../refunds/index.ts';
import { MAX_SIGNATURES, type Rpc, type TransactionOutcome, transactionOutcomes } from '../solana/index.ts';

export interface Recovery {
  ledger: Ledger;
  queues: Queues;
  rpc: Rpc;
  history: WalletHistory;
  /** Look, and change nothing. */
  dryRun?: boolean;
}

export interface RecoveredJob extends Pick<UnfinishedJob, 'id' | 'status' | 'skill'> {
  /** What the chain says today. Absent when the job need not run, has no payment, or the node gave no answer. */
  payment?: TransactionOutcome;
  action: 'run' | 'deliver' | 'cancel' | 'wait' | 'none';
  /** Why the job must wait, or is left as it is. */
  reason?: string;
}

/** Decides each job's next step. Only a payment that failed cancels a job: one that is not found may just be forgotten. */
async function examine(rpc: Rpc, jobs: UnfinishedJob[]): Promise<RecoveredJob[]> {
  const signatures = jobs.flatMap((job) => (job.status === 'paid' && job.signature ? job.signature : []));
  const chain = await transactionOutcomes(rpc, signatures).catch(describeError);
  return jobs.map(({ id, status, skill, signature }): RecoveredJob => {
    const job = { id, status, skill };
    if (status !== 'paid') return { ...job, action: 'deliver' };
    if (!signature) return { ...job, action: 'run' };
    if (typeof chain === 'string') return { ...job, action: 'wait', reason: chain };
    const payment = chain.get(signature);
    return { ...job, payment, action: payment === 'failed' ? 'cancel' : 'run' };
  });
}

/** A job that had failed goes on only once the chain shows that it was not refunded. */
async function holdIfRefunded({ ledger, history }: Recovery, finding: RecoveredJob): Promise<RecoveredJob> {
  const reason = await history.bookRefundsOf(finding.id).then(() => undefined, describeError);
  if (reason) return { ...finding, action: 'wait', reason };
  const isRefunded = (await loadJobs(ledger.db, [finding.id]))[0]?.status === 'failed';
  return isRefunded ? { ...finding, action: 'none', reason: 'the chain shows that it was refunded' } : finding;
}

/** Enqueues each of up to `MAX_SIGNATURES` jobs. One that is still queued or running is not affected. */
export async function recoverJobs(recovery: Recovery, jobs: UnfinishedJob[]): Promise<RecoveredJob[]> {
  const { ledger, queues, rpc, dryRun } = recovery;
  const findings = await examine(rpc, jobs);
  if (dryRun || jobs.length === 0) return findings;
  // The ledger may be an older copy, in which a refunded job is still paid. A job that this ends is skipped by its queue.
  await bookFoundRefunds(ledger);
  const retried = await retriedJobs(
    ledger.db,
    jobs.map((job) => job.id),
  );
  for (const [index, finding] of findings.entries()) {
    const goesOn = finding.action === 'run' || finding.action === 'deliver';
    if (goesOn && retried.includes(finding.id)) findings[index] = await holdIfRefunded(recovery, finding);
  }
  await Promise.all(
    findings.map(({ id, action }) => {
      if (action === 'cancel') return markReversed(ledger, id).then((won) => countJobs('failed', Number(won)));
      return action === 'wait' || action === 'none' ? undefined : queues[action].add(id);
    }),
  );
  return findings;
}

/** Recovers every unfinished job. */
export async function recover(recovery: Recovery): Promise<RecoveredJob[]> {
  const findings: RecoveredJob[] = [];
  for (;;) {
    const page = await unfinishedJobs(recovery.ledger.db, findings.at(-1)?.id ?? '', MAX_SIGNATURES);
    findings.push(...(await recoverJobs(recovery, page)));
    if (page.length < MAX_SIGNATURES) return findings;
  }
}
