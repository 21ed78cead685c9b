import type { Agent } from '@elisym-fleet/shared/config';
import { type BuyersJob, filesOf, hasHeldResult, type Status } from '@elisym-fleet/shared/ledger';
import { isFree } from '@elisym-fleet/shared/orders';
import { type Asset, formatAmount, type Progress } from '@elisym-fleet/shared/protocol';
import { paymentLink } from './payment-link.ts';

/** What a buyer is told about a job, at every door. Amounts are decimal text. */
export interface JobJson {
  job: string;
  url: string;
  status: Status;
  pay?: { url: string; amount: string; asset: Asset; expires_at: string };
  progress?: Progress;
  result?: string;
  files?: { name: string; mime: string; url: string }[];
  error?: string;
  refused?: true;
  refund?: { status: 'owed' | 'refunded'; amount: string; asset: Asset; signature?: string };
  conversation?: string;
}

type JobStatus = 200 | 202 | 402 | 410 | 422 | 500;

const FAILED = {
  none: 'The job failed',
  owed: 'The job failed, and its price is owed back',
  refunded: 'The job failed, and its price has been refunded',
};

/** What is still owed for a job, or else what has been given back. Debts in the job's own asset come before any others. */
function refundOf({ job, debts }: BuyersJob): JobJson['refund'] {
  const standing = debts.filter(({ settlement }) => settlement !== 'written-off');
  const asset = standing.some((debt) => debt.asset === job.asset) ? job.asset : standing.at(-1)?.asset;
  if (!asset) return undefined;
  const all = standing.filter((debt) => debt.asset === asset);
  const owed = all.filter(({ refundedAt }) => !refundedAt);
  const total = (some: typeof all): string =>
    formatAmount({ asset, amount: some.reduce((sum, debt) => sum + debt.amount, 0n) });
  if (owed.length > 0) return { status: 'owed', amount: total(owed), asset };
  return { status: 'refunded', amount: total(all), asset, signature: all.at(-1)?.refundSignature ?? undefined };
}

/** Why nothing has paid the job. An invoice is offered only until its end, though a payment that is on its way then still counts. */
function unpaid({ job, x402 }: BuyersJob, agent: Agent): Partial<JobJson> {
  if (x402) return { error: x402.isPending ? 'settlement_pending' : 'transaction_failed' };
  if (job.status === 'failed') return { error: 'The payment has failed on the chain' };
  if (job.status !== 'quoted' || !job.expiresAt || job.expiresAt.getTime() <= Date.now())
    return { error: 'The invoice has expired; order again' };
  const { asset, expiresAt } = job;
  return {
    pay: { url: paymentLink(job, agent), amount: formatAmount(job), asset, expires_at: expiresAt.toISOString() },
  };
}

export const isUnpaid = ({ job }: BuyersJob): boolean => !isFree(job) && job.received === 0n;

/** Whether the job has the last answer that it will have, but for its refund. */
export const hasEnded = (found: BuyersJob): boolean =>
  !isUnpaid(found) && (found.job.status === 'delivered' || found.job.status === 'failed');

/** The job's JSON, and the HTTP status that goes with it. `url` is the job's address, as the JSON is to spell it. */
export function describeJob(found: BuyersJob, url: string, agent: Agent): { json: JobJson; status: JobStatus } {
  const { job } = found;
  const refund = refundOf(found);
  const as = (status: JobStatus, more: Partial<JobJson>): ReturnType<typeof describeJob> => ({
    status,
    json: { job: job.id, url, status: job.status, conversation: found.conversation ?? undefined, refund, ...more },
  });
  if (isUnpaid(found)) return as(402, unpaid(found, agent));
  if (!hasEnded(found)) return as(202, { progress: job.progress ?? undefined });
  if (job.result?.refused && !hasHeldResult(job)) return as(422, { error: job.result.text, refused: true });
  if (job.status === 'failed') return as(500, { error: FAILED[refund?.status ?? 'none'] });
  if (!job.result) return as(410, { error: 'The result is no longer kept' });
  const files = filesOf(job.result).map(({ name, mime }, index) => ({ name, mime, url: `${url}/files/${index}` }));
  return as(200, { result: job.result.text, ...(files.length > 0 && { files }) });
}
