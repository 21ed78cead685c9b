import { base58 } from '@scure/base';
import { z } from 'zod';
import { type Asset, decimalsOf, NATIVE, NETWORKS, type Network, tokenOf, tokensOn } from './assets.ts';
import { parseJson } from './json.ts';
import type { Money } from './money.ts';

export interface Invoice extends Money {
  recipient: string;
  reference: string;
  feeAddress: string;
  /** Part of `amount`. */
  feeAmount: bigint;
  /** Unix seconds. */
  createdAt: number;
  expirySecs: number;
  network: Network;
}

/** Long enough for a person to upload the input and approve the payment in a wallet. */
export const USUAL_EXPIRY_SECS = 600;
/** Customers refuse an invoice that lasts longer. */
export const MAX_EXPIRY_SECS = 86_400;

export function encodeInvoice(invoice: Invoice): string {
  const { asset, network } = invoice;
  const token = tokenOf(asset, network);
  return JSON.stringify({
    recipient: invoice.recipient,
    amount: Number(invoice.amount),
    reference: invoice.reference,
    fee_address: invoice.feeAddress,
    fee_amount: Number(invoice.feeAmount),
    created_at: invoice.createdAt,
    expiry_secs: invoice.expirySecs,
    network,
    asset: token && { chain: 'solana', token: asset, mint: token.mint, decimals: decimalsOf(asset) },
  });
}

export const solanaAddress = z
  .string()
  .refine(
    (text) => /^[1-9A-HJ-NP-Za-km-z]{32,44}$/.test(text) && base58.decode(text).length === 32,
    'is not a Solana address',
  );

const wireInvoice = z.object({
  recipient: solanaAddress,
  amount: z.int().positive(),
  reference: solanaAddress,
  fee_address: solanaAddress.nullish(),
  fee_amount: z.int().nonnegative().nullish(),
  created_at: z.int().nonnegative(),
  expiry_secs: z.int().nonnegative(),
  network: z.enum(NETWORKS).optional(),
  asset: z.object({ token: z.string(), mint: z.string().optional() }).optional(),
});

/** Undefined for a malformed invoice or an asset that we do not know on its network. */
export function decodeInvoice(json: string, defaultNetwork: Network): Invoice | undefined {
  const wire = parseJson(json, wireInvoice);
  if (!wire) return undefined;
  const network = wire.network ?? defaultNetwork;
  const asset = assetOf(wire.asset ?? {}, network);
  if (!asset) return undefined;
  return {
    asset,
    amount: BigInt(wire.amount),
    recipient: wire.recipient,
    reference: wire.reference,
    feeAddress: wire.fee_address ?? wire.recipient,
    feeAmount: BigInt(wire.fee_amount ?? 0),
    createdAt: wire.created_at,
    expirySecs: wire.expiry_secs,
    network,
  };
}

/** The asset that a card or an invoice names. A token is known by its mint, since anyone can use its name. */
export function assetOf(
  { token = NATIVE, mint }: { token?: string; mint?: string },
  network: Network,
): Asset | undefined {
  if (mint === undefined) return token === NATIVE ? NATIVE : undefined;
  return tokensOn(network).find((known) => known.mint === mint)?.asset;
}

/** The memo with which a payment names its job. */
export function paymentMemo(jobId: string): string {
  return `elisym:v1:${jobId}`;
}

export const REFUND_MEMO_PREFIX = 'elisym:refund:';

export function refundMemo(jobId: string, debtId: number): string {
  return `${REFUND_MEMO_PREFIX}${jobId}:${debtId}`;
}

/** The job that a refund's memo names. Anyone can write such a memo, so trust it only if our wallet signed. */
export function refundedJob(memo: string): string | undefined {
  return /^elisym:refund:([0-9a-f]{64}):\d+$/.exec(memo)?.[1];
}
