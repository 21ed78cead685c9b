import { type Rescan, rescan, walletHistory } from '@elisym-fleet/payment-watcher';
import { parseTime } from '@elisym-fleet/shared/books';
import {
  failedJobs,
  findJob,
  type Hole,
  type Job,
  listHoles,
  OBSTACLES,
  obstacleToRetry,
  retryFailed,
  type UnfinishedJob,
} from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { type RecoveredJob, type Recovery, recover, recoverJobs } from '@elisym-fleet/shared/recovery';
import { Nodes } from '@elisym-fleet/shared/solana';
import { formatTime, shortId } from '@elisym-fleet/shared/wording';
import { commandLog, openAgent, withStore } from '../../open-agent.ts';
import { printJson, printTable, printWarning } from '../../terminal/output.ts';

interface RecoverOptions {
  dryRun?: boolean;
  job?: string;
  failed?: boolean;
  rescan?: string;
  json?: boolean;
}

const DONE: Record<RecoveredJob['action'], [done: string, planned: string]> = {
  run: ['queued to run', 'would run'],
  deliver: ['queued for delivery', 'would be delivered'],
  cancel: ['cancelled', 'would be cancelled'],
  wait: ['left for later', 'would be left for later'],
  none: ['left as it is', 'would be left as it is'],
};

/** Jobs with any other obstacle stay failed whatever the chain says. */
const CHAIN_MAY_DECIDE = [undefined, 'maybe-refunded'];

function left({ id, status, skill }: UnfinishedJob, reason: string): RecoveredJob {
  return { id, status, skill, action: 'none', reason };
}

async function retry(recovery: Recovery, job: UnfinishedJob & Pick<Job, 'resultSigned'>): Promise<RecoveredJob[]> {
  const { ledger, history, dryRun } = recovery;
  // A retry can end the job's debt, so the chain is asked first.
  if (!dryRun && job.signature && CHAIN_MAY_DECIDE.includes(await obstacleToRetry(ledger.db, job.id))) {
    const reason = await history.bookRefundsOf(job.id).then(() => undefined, describeError);
    if (reason) return [{ ...left(job, reason), action: 'wait' }];
  }
  const planned = job.resultSigned ? 'executed' : 'paid';
  const status = dryRun ? ((await obstacleToRetry(ledger.db, job.id)) ?? planned) : await retryFailed(ledger, job.id);
  if (status !== 'paid' && status !== 'executed') return [left(job, OBSTACLES[status])];
  const findings = await recoverJobs(recovery, [{ ...job, status }]);
  return findings.map((finding) => ({ ...finding, status: 'failed' }));
}

async function recoverOne(recovery: Recovery, id: string, failed: boolean): Promise<RecoveredJob[]> {
  const job = await findJob(recovery.ledger.db, id);
  if (job.status === 'paid' || job.status === 'executed') return recoverJobs(recovery, [job]);
  if (job.status === 'failed') return failed ? retry(recovery, job) : [left(job, 'add --failed to try it again')];
  return [left(job, job.status === 'delivered' ? 'it is finished' : 'it is not paid')];
}

async function recoverAll(recovery: Recovery, failed: boolean): Promise<RecoveredJob[]> {
  const lines: RecoveredJob[] = await recover(recovery);
  for (const job of failed ? await failedJobs(recovery.ledger.db) : []) lines.push(...(await retry(recovery, job)));
  return lines;
}

function lineJson({ id, status, skill, payment, action, reason }: RecoveredJob): Record<string, unknown> {
  return { id, status, skill, payment: payment ?? null, action, reason: reason ?? null };
}

function print(lines: RecoveredJob[], dryRun: boolean): void {
  const outcome = ({ action, reason }: RecoveredJob): string =>
    DONE[action][dryRun ? 1 : 0] + (reason ? `: ${reason}` : '');
  printTable(
    ['JOB', 'SKILL', 'FOUND', 'PAYMENT', 'OUTCOME'],
    lines.map((line) => [shortId(line.id), line.skill, line.status, line.payment ?? '-', outcome(line)]),
  );
  if (!dryRun && lines.some(({ action }) => action === 'run' || action === 'deliver')) {
    console.log('\nQueued jobs go on as soon as the agent is running.');
  }
}

function printScan(found: Rescan | undefined, holes: Hole[], dryRun: boolean): void {
  if (found) {
    const outcome = dryRun ? `${found.unbooked} would be read` : `${found.booked} newly booked`;
    console.log(`Transactions listed: ${found.listed}; ${outcome}.`);
    for (const doubt of found.doubts) printWarning(`a payment may still be missing: ${doubt}`);
  }
  for (const { afterSlot, beforeSlot, since } of holes) {
    printWarning(
      `no node has listed slots ${afterSlot} to ${beforeSlot} (from about ${formatTime(since)} UTC), which may hide a payment; ` +
        `add a node with full history to SOLANA_RPC_URL, and run "elisym recover --rescan ${since.toISOString().slice(0, 10)}"`,
    );
  }
}

export async function recoverCommand(name: string | undefined, options: RecoverOptions): Promise<void> {
  const { dryRun = false, failed = false, job } = options;
  const since = options.rescan === undefined ? undefined : parseTime('rescan', options.rescan, Date.now());
  const { agent } = await openAgent(name, process.env);
  const rpc = new Nodes(agent.rpcUrl, agent.network);
  const { found, holes, lines } = await withStore(agent, process.env, async ({ ledger, queues }) => {
    const log = commandLog(process.env);
    const recovery = { ledger, queues, rpc, history: walletHistory(agent, ledger, rpc, log), dryRun };
    return {
      found: since && (await rescan({ agent, ledger, nodes: rpc, since, dryRun, log })),
      holes: await listHoles(ledger.db),
      lines: await (job === undefined ? recoverAll(recovery, failed) : recoverOne(recovery, job, failed)),
    };
  }).finally(() => rpc.close());

  if (options.json) {
    printJson({
      dry_run: dryRun,
      jobs: lines.map(lineJson),
      holes: holes.map((hole) => ({ after_slot: hole.afterSlot, before_slot: hole.beforeSlot, since: hole.since })),
      rescan: found,
    });
  } else {
    printScan(found, holes, dryRun);
    if (lines.length === 0) console.log('Nothing to recover.');
    else print(lines, dryRun);
  }
  const waiting = lines.find(({ action }) => action === 'wait');
  if (waiting) throw new Error(`the Solana node gave no answer for some jobs, so try again later: ${waiting.reason}`);
}
