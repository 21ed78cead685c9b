import type { Movement, Payment } from '@elisym-fleet/shared/ledger';
import { ASSETS, type Asset, NATIVE, perAsset, refundedJob } from '@elisym-fleet/shared/protocol';
import type { Transaction } from './transaction.ts';

/** A little over the rent of two token accounts. More than this is a transfer, even if it goes to a new account. */
const MAX_RENT = 5_000_000n;

/** The owner whose balance moved furthest against ours. A token counts first, since its transfer may also cost rent. */
function counterpartyOf({ changes }: Transaction, ours: Record<Asset, bigint>): string | null {
  const asset = ASSETS.find((each) => each !== NATIVE && ours[each] !== 0n) ?? NATIVE;
  const opposed = [...changes[asset]].filter(([, change]) => change * ours[asset] < 0n);
  return opposed.sort(([, a], [, b]) => Number((a - b) * ours[asset]))[0]?.[0] ?? null;
}

/** What a transaction did to these wallets of ours, taken together. Undefined if nothing. */
export function movementOf(transaction: Transaction, ...wallets: string[]): Movement | undefined {
  const { signature, succeeded, at, slot = null, accounts, fee, changes, notes } = transaction;
  const wePaidTheFee = wallets.some((wallet) => wallet === accounts[0]);
  const ours = perAsset((asset) => wallets.reduce((sum, wallet) => sum + (changes[asset].get(wallet) ?? 0n), 0n));
  if (!wePaidTheFee && ASSETS.every((asset) => ours[asset] === 0n)) return undefined;
  const deposited = transaction.rent ?? 0n;
  const rent = deposited <= MAX_RENT && deposited <= -ours[NATIVE] ? deposited : 0n;
  ours[NATIVE] += rent;
  return {
    ...{ signature, at, slot, changes: ours, fee: wePaidTheFee ? fee : 0n, rent },
    refundOf: (wePaidTheFee && succeeded && notes.map(refundedJob).find(Boolean)) || null,
    counterparty: counterpartyOf(transaction, ours),
  };
}

/** Whether the payment's own row says all that its transaction did to the wallet. */
export function isOnly(payment: Payment, { changes, fee, rent }: Movement): boolean {
  const received = (asset: Asset): bigint => (asset === payment.asset ? payment.received : 0n);
  return fee + rent === 0n && ASSETS.every((asset) => changes[asset] === received(asset));
}
