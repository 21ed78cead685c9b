import type { Agent } from '@elisym-fleet/shared/config';
import { filesOf, type Purchase } from '@elisym-fleet/shared/ledger';
import { chainId } from '@elisym-fleet/shared/solana';
import { base58, hex } from '@scure/base';
import { encodePaymentResponseHeader } from '@x402/core/http';
import type { Context } from 'hono';

/** What a job's state means to its buyer. `turnedDown`: the chain has just refused its payment. */
export function answer(context: Context, { job, token }: Purchase, agent: Agent, turnedDown = false): Response {
  const location = `/jobs/${token}`;
  const unpaid = job.status === 'quoted' && !turnedDown ? 'settlement_pending' : 'transaction_failed';
  const success = job.received > 0n;
  context.header('Cache-Control', 'private, no-store');
  context.header(
    'PAYMENT-RESPONSE',
    encodePaymentResponseHeader({
      success,
      transaction: job.reference ?? '',
      network: chainId(agent.network),
      payer: base58.encode(hex.decode(job.customer)),
      ...(!success && { errorReason: unpaid }),
    }),
  );
  const about = { job: job.id, url: location };
  if (!success) return context.json({ ...about, error: unpaid }, 402, { Location: location });
  if (job.status === 'failed')
    return context.json({ ...about, error: 'The job failed, and its price is owed back' }, 500);
  if (job.status !== 'delivered') return context.json(about, 202, { Location: location, 'Retry-After': '2' });
  if (!job.result) return context.json({ ...about, error: 'The result is no longer kept' }, 410);
  const { text, refused } = job.result;
  if (refused) return context.json({ ...about, error: text, refused }, 422);
  const listed = filesOf(job.result).map(({ name, mime }, index) => ({
    name,
    mime,
    url: `${location}/files/${index}`,
  }));
  return context.json({ ...about, result: text, ...(listed.length > 0 && { files: listed }) });
}
