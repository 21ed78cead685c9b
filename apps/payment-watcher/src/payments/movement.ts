import type { Movement } from '@elisym-fleet/shared/ledger';
import { refundedJob } from '@elisym-fleet/shared/protocol';
import type { Transaction } from './transaction.ts';

/** What a transaction that pays no invoice did to our wallet. Undefined if nothing. */
export function movementOf(
  { signature, succeeded, at, accounts, fee, changes, notes }: Transaction,
  wallet: string,
): Movement | undefined {
  const isOurs = accounts[0] === wallet;
  const [sol, usdc] = [changes.sol.get(wallet) ?? 0n, changes.usdc.get(wallet) ?? 0n];
  if (sol === 0n && usdc === 0n && !isOurs) return undefined;
  const refundOf = isOurs && succeeded ? notes.map(refundedJob).find(Boolean) : undefined;
  const rises = [...changes.usdc, ...changes.sol].filter(([, change]) => change > 0n);
  const refundTo = refundOf ? rises[0]?.[0] : undefined;
  return { signature, at, sol, usdc, fee: isOurs ? fee : 0n, refundOf: refundOf ?? null, refundTo: refundTo ?? null };
}
