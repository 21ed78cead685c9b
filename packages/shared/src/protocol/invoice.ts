import { base58 } from '@scure/base';
import { z } from 'zod';
import { parseJson } from './json.ts';
import { type Asset, DECIMALS, type Money, NETWORKS, type Network, USDC_MINT } from './money.ts';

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

/** A person has to upload the input and approve in a wallet. */
export const USUAL_EXPIRY_SECS = 600;
/** Customers refuse an invoice that lasts longer. */
export const MAX_EXPIRY_SECS = 86_400;

export function encodeInvoice(invoice: Invoice): string {
  const { asset, network } = invoice;
  return JSON.stringify({
    recipient: invoice.recipient,
    amount: Number(invoice.amount),
    reference: invoice.reference,
    fee_address: invoice.feeAddress,
    fee_amount: Number(invoice.feeAmount),
    created_at: invoice.createdAt,
    expiry_secs: invoice.expirySecs,
    network,
    ...(asset !== 'sol' && {
      asset: { chain: 'solana', token: asset, mint: USDC_MINT[network], decimals: DECIMALS[asset] },
    }),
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

/** Undefined for a malformed invoice or an asset that is neither SOL nor the network's USDC. */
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

export function assetOf(
  { token = 'sol', mint }: { token?: string; mint?: string },
  network: Network,
): Asset | undefined {
  if (mint === undefined) return token === 'sol' ? 'sol' : undefined;
  return mint === USDC_MINT[network] ? 'usdc' : undefined;
}

/** The memo with which a payment names its job. */
export function paymentMemo(jobId: string): string {
  return `elisym:v1:${jobId}`;
}

export const REFUND_MEMO_PREFIX = 'elisym:refund:';

export function refundMemo(jobId: string, debtId: number): string {
  return `${REFUND_MEMO_PREFIX}${jobId}:${debtId}`;
}

/** The job that a refund's memo names. Anyone can write one, so it counts only under our wallet's signature. */
export function refundedJob(memo: string): string | undefined {
  return /^elisym:refund:([0-9a-f]{64}):\d+$/.exec(memo)?.[1];
}
