import type { Movement } from '@elisym-fleet/shared/ledger';
import { ASSETS, NATIVE, perAsset, refundedJob } from '@elisym-fleet/shared/protocol';
import type { Transaction } from './transaction.ts';

/** What a transaction that pays no invoice did to our wallet. Undefined if nothing. */
export function movementOf(
  { signature, succeeded, at, accounts, fee, changes, notes }: Transaction,
  wallet: string,
): Movement | undefined {
  const wePaidTheFee = accounts[0] === wallet;
  const ours = perAsset((asset) => changes[asset].get(wallet) ?? 0n);
  if (!wePaidTheFee && ASSETS.every((asset) => ours[asset] === 0n)) return undefined;
  const refundOf = (wePaidTheFee && succeeded && notes.map(refundedJob).find(Boolean)) || null;
  // Tokens come first, since a token's refund may also pay rent into a new account.
  const tokenChanges = ASSETS.flatMap((asset) => (asset === NATIVE ? [] : [...changes[asset]]));
  const refundTo = (refundOf && [...tokenChanges, ...changes[NATIVE]].find(([, change]) => change > 0n)?.[0]) ?? null;
  return { signature, at, changes: ours, fee: wePaidTheFee ? fee : 0n, refundOf, refundTo };
}
