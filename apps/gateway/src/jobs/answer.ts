import {
  type BuyersJob,
  bookFoundRefunds,
  claimHeldResult,
  findJobBySecret,
  hasHeldResult,
  markFetched,
} from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { countEarnings, countJobs } from '@elisym-fleet/shared/metrics';
import type { Network } from '@elisym-fleet/shared/protocol';
import { chainId } from '@elisym-fleet/shared/solana';
import type { HttpBindings } from '@hono/node-server';
import { base58, hex } from '@scure/base';
import { encodePaymentResponseHeader } from '@x402/core/http';
import type { SettleResponse } from '@x402/core/types';
import type { Context } from 'hono';
import type { GatewayParts } from '../dependencies.ts';
import { describeJob, hasEnded, isUnpaid } from './job-json.ts';
import { publicPath } from './public-url.ts';
import { spareIfPaid } from './rate-limit.ts';

export const jobPath = ({ secret }: Pick<BuyersJob, 'secret'>): string => `/jobs/${secret}`;

/**
 * The job as an answer is to show it. Call it for every answer that shows a job. A held result is claimed, which
 * cancels the job's debt, but only for a buyer who is there to read it.
 */
export async function handOver(context: Context, found: BuyersJob, parts: GatewayParts): Promise<BuyersJob> {
  const { socket, method }: HttpBindings['incoming'] = context.env.incoming;
  let shown = found;
  if (hasHeldResult(found.job) && method !== 'HEAD' && !socket.destroyed) {
    // The ledger may be an older copy, which lacks a refund that the scan has just found.
    await bookFoundRefunds(parts.ledger);
    if (await claimHeldResult(parts.ledger, found.job.id)) {
      countJobs('delivered', 1, found.job.door);
      countEarnings(found.job);
    }
    shown = (await findJobBySecret(parts.ledger.db, found.secret)) ?? found;
  }
  markFetchedOnceSent(context, shown, parts);
  return shown;
}

/**
 * The job's last answer counts as fetched only once all of it has gone out
 * on a connection that is still open.
 */
function markFetchedOnceSent(context: Context, found: BuyersJob, { ledger, log }: GatewayParts): void {
  if (!found.awaited || !hasEnded(found)) return;
  const { incoming, outgoing }: HttpBindings = context.env;
  const { socket, method } = incoming;
  const { id } = found.job;
  outgoing.once('finish', () => {
    if (method === 'HEAD' || socket.destroyed || socket.errored) return;
    markFetched(ledger.db, id).catch((error: unknown) =>
      log.warn({ job: id }, `noting that a result was fetched failed: ${describeError(error)}`),
    );
  });
}

/** What x402 says of a job's payment. Undefined for a job that was paid for in another way. */
export function x402Receipt(found: BuyersJob, network: Network): SettleResponse | undefined {
  const { job, x402 } = found;
  if (!x402) return undefined;
  return {
    success: !isUnpaid(found),
    transaction: job.reference ?? '',
    network: chainId(network),
    payer: base58.encode(hex.decode(job.customer)),
    ...(isUnpaid(found) && { errorReason: x402.isPending ? 'settlement_pending' : 'transaction_failed' }),
  };
}

/** Answers with the job's JSON, under the status that its state has, or under 201 if it is new. */
export async function answer(context: Context, read: BuyersJob, parts: GatewayParts, created?: 201): Promise<Response> {
  const found = await handOver(context, read, parts);
  const location = publicPath(context, jobPath(found));
  const { json, status } = describeJob(found, location, parts.agent);
  const receipt = x402Receipt(found, parts.agent.network);
  context.header('Cache-Control', 'private, no-store');
  if (receipt) context.header('PAYMENT-RESPONSE', encodePaymentResponseHeader(receipt));
  if (created || !hasEnded(found)) context.header('Location', location);
  if (status === 202) context.header('Retry-After', '2');
  spareIfPaid(context, found.job);
  return context.json(json, created ?? status);
}
