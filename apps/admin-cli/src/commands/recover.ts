import {
  failedJobs,
  findJob,
  type Job,
  type Obstacle,
  obstacleToRetry,
  retryFailed,
  type UnfinishedJob,
} from '@elisym-fleet/shared/ledger';
import { type Finding, type Recovery, recover, recoverJobs } from '@elisym-fleet/shared/recovery';
import { Nodes } from '@elisym-fleet/shared/solana';
import { openAgent, withStore } from '../open-agent.ts';
import { printJson, printTable } from '../output.ts';
import { shortId } from '../wording.ts';

interface RecoverOptions {
  dryRun?: boolean;
  job?: string;
  failed?: boolean;
  json?: boolean;
}

type Line = Omit<Finding, 'action'> & { action: Finding['action'] | 'none' };

const OBSTACLES: Record<Obstacle, string> = {
  'not-failed': 'it is no longer failed',
  refunded: 'its refund is recorded',
  unpaid: 'its payment has failed on the chain',
  'input-gone': 'its input is past the retention time',
};

const DONE: Record<Line['action'], [done: string, planned: string]> = {
  run: ['queued to run', 'would run'],
  deliver: ['queued for delivery', 'would be delivered'],
  cancel: ['cancelled', 'would be cancelled'],
  wait: ['left for later', 'would be left for later'],
  none: ['left as it is', 'would be left as it is'],
};

function left({ id, status, skill }: UnfinishedJob, reason: string): Line {
  return { id, status, skill, action: 'none', reason };
}

async function retry(recovery: Recovery, job: UnfinishedJob & Pick<Job, 'resultSigned'>): Promise<Line[]> {
  const { ledger, dryRun } = recovery;
  const planned = job.resultSigned ? 'executed' : 'paid';
  const status = dryRun ? ((await obstacleToRetry(ledger.db, job.id)) ?? planned) : await retryFailed(ledger, job.id);
  if (status !== 'paid' && status !== 'executed') return [left(job, OBSTACLES[status])];
  const findings = await recoverJobs(recovery, [{ ...job, status }]);
  return findings.map((finding) => ({ ...finding, status: 'failed' }));
}

async function recoverOne(recovery: Recovery, id: string, failed: boolean): Promise<Line[]> {
  const job = await findJob(recovery.ledger.db, id);
  if (job.status === 'paid' || job.status === 'executed') return recoverJobs(recovery, [job]);
  if (job.status === 'failed') return failed ? retry(recovery, job) : [left(job, 'add --failed to try it again')];
  return [left(job, job.status === 'delivered' ? 'it is finished' : 'it is not paid')];
}

async function recoverAll(recovery: Recovery, failed: boolean): Promise<Line[]> {
  const lines: Line[] = await recover(recovery);
  for (const job of failed ? await failedJobs(recovery.ledger.db) : []) lines.push(...(await retry(recovery, job)));
  return lines;
}

function lineJson({ id, status, skill, payment, action, reason }: Line): Record<string, unknown> {
  return { id, status, skill, payment: payment ?? null, action, reason: reason ?? null };
}

function print(lines: Line[], dryRun: boolean): void {
  const outcome = ({ action, reason }: Line): string => DONE[action][dryRun ? 1 : 0] + (reason ? `: ${reason}` : '');
  printTable(
    ['JOB', 'SKILL', 'FOUND', 'PAYMENT', 'OUTCOME'],
    lines.map((line) => [shortId(line.id), line.skill, line.status, line.payment ?? '-', outcome(line)]),
  );
  if (!dryRun && lines.some(({ action }) => action === 'run' || action === 'deliver')) {
    console.log('\nQueued jobs go on as soon as the agent is running.');
  }
}

export async function recoverCommand(name: string | undefined, options: RecoverOptions): Promise<void> {
  const { dryRun = false, failed = false, job } = options;
  const { agent } = await openAgent(name, process.env);
  const rpc = new Nodes(agent.rpcUrl, agent.network);
  const lines = await withStore(agent, process.env, ({ ledger, queues }) => {
    const recovery = { ledger, queues, rpc, dryRun };
    return job === undefined ? recoverAll(recovery, failed) : recoverOne(recovery, job, failed);
  }).finally(() => rpc.close());

  if (options.json) printJson({ dry_run: dryRun, jobs: lines.map(lineJson) });
  else if (lines.length === 0) console.log('Nothing to recover.');
  else print(lines, dryRun);
  if (lines.some(({ action }) => action === 'wait')) {
    throw new Error('the Solana node gave no answer, so some payments could not be checked; try again later');
  }
}
