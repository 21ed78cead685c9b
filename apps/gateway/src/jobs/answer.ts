import { type Debt, filesOf, listDebtsOfJob, markFetched, type Purchase } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { type Asset, formatAmount } from '@elisym-fleet/shared/protocol';
import { chainId } from '@elisym-fleet/shared/solana';
import type { HttpBindings } from '@hono/node-server';
import { base58, hex } from '@scure/base';
import { encodePaymentResponseHeader } from '@x402/core/http';
import type { Context } from 'hono';
import type { GatewayParts } from '../dependencies.ts';
import { mountPath } from './public-url.ts';

interface Refund {
  status: 'owed' | 'refunded';
  amount: string;
  asset: Asset;
  signature?: string | undefined;
}

const FAILED = {
  none: 'The job failed',
  owed: 'The job failed, and its price is owed back',
  refunded: 'The job failed, and its price has been refunded',
};

/** What is still owed for a job, or else what has been given back. */
function refundOf(debts: Debt[]): Refund | undefined {
  const owed = debts.filter(({ refundedAt }) => !refundedAt);
  const shown = owed.length > 0 ? owed : debts.filter(({ settlement }) => settlement !== 'written-off');
  const last = shown.at(-1);
  if (!last) return undefined;
  const { asset, refundSignature } = last;
  const amount = formatAmount({ asset, amount: shown.reduce((sum, debt) => sum + debt.amount, 0n) });
  if (owed.length > 0) return { status: 'owed', amount, asset };
  return { status: 'refunded', amount, asset, signature: refundSignature ?? undefined };
}

/** An answer counts as fetched only once all of it has gone out on a connection that is still open. */
function markFetchedOnceSent(
  context: Context<{ Bindings: HttpBindings }>,
  jobId: string,
  { ledger, log }: GatewayParts,
): void {
  const { incoming, outgoing } = context.env;
  const { socket, method } = incoming;
  outgoing.once('finish', () => {
    if (method === 'HEAD' || socket.destroyed || socket.errored) return;
    markFetched(ledger.db, jobId).catch((error: unknown) =>
      log.warn({ job: jobId }, `noting that a result was fetched failed: ${describeError(error)}`),
    );
  });
}

/** What a job's state means to its buyer. */
export async function answer(
  context: Context,
  { job, token, unfetched, signature }: Purchase,
  parts: GatewayParts,
): Promise<Response> {
  const location = `${mountPath(parts)}/jobs/${token}`;
  const unpaid = job.status === 'quoted' && unfetched ? 'settlement_pending' : 'transaction_failed';
  const success = job.received > 0n;
  const refund = job.finishedAt ? refundOf(await listDebtsOfJob(parts.ledger.db, job.id)) : undefined;
  context.header('Cache-Control', 'private, no-store');
  context.header(
    'PAYMENT-RESPONSE',
    encodePaymentResponseHeader({
      success,
      transaction: signature,
      network: chainId(parts.agent.network),
      payer: base58.encode(hex.decode(job.customer)),
      ...(!success && { errorReason: unpaid }),
    }),
  );
  const about = { job: job.id, url: location, refund };
  if (!success) return context.json({ ...about, error: unpaid }, 402, { Location: location });
  if (job.status !== 'delivered' && job.status !== 'failed')
    return context.json({ ...about, progress: job.progress ?? undefined }, 202, {
      Location: location,
      'Retry-After': '2',
    });
  if (unfetched) markFetchedOnceSent(context, job.id, parts);
  if (job.result?.refused) return context.json({ ...about, error: job.result.text, refused: true }, 422);
  if (job.status === 'failed') return context.json({ ...about, error: FAILED[refund?.status ?? 'none'] }, 500);
  if (!job.result) return context.json({ ...about, error: 'The result is no longer kept' }, 410);
  const listed = filesOf(job.result).map(({ name, mime }, index) => ({
    name,
    mime,
    url: `${location}/files/${index}`,
  }));
  return context.json({ ...about, result: job.result.text, ...(listed.length > 0 && { files: listed }) });
}
