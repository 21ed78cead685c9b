import type { JobSummary } from '../ledger/index.ts';
import { type Asset, formatAmount } from '../protocol/index.ts';

/** Each amount twice: as decimal text under its name, and as an integer under `<name>_subunits`. */
export function amountsJson(asset: Asset, amounts: Record<string, bigint>): Record<string, string | bigint> {
  return Object.fromEntries(
    Object.entries(amounts).flatMap(([name, amount]): [string, string | bigint][] => [
      [name, formatAmount({ asset, amount })],
      [`${name}_subunits`, amount],
    ]),
  );
}

export function ratingOf({ liked }: JobSummary): 'like' | 'dislike' | null {
  if (liked === null) return null;
  return liked ? 'like' : 'dislike';
}

export function jobJson(job: JobSummary): Record<string, unknown> {
  return {
    id: job.id,
    status: job.status,
    skill: job.skill,
    door: job.door,
    customer: job.customer,
    asset: job.asset,
    ...amountsJson(job.asset, { amount: job.amount, fee: job.feeAmount, received: job.received }),
    payment_signature: job.signature,
    payer: job.payer,
    attempts: job.attempts,
    tokens_in: job.tokensIn,
    tokens_out: job.tokensOut,
    rating: ratingOf(job),
    created_at: job.createdAt,
    paid_at: job.paidAt,
    executed_at: job.executedAt,
    finished_at: job.finishedAt,
  };
}
