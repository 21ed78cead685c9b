import { createAccountCursor, loadAccountCursor } from '@elisym-fleet/shared/ledger';
import type { ScanContext } from './holes.ts';

/**
 * The wallet's accounts, and those of former wallets whose history this ledger has not read to its end. That is so
 * while a wallet is being replaced, and in a ledger that was restored from before then, which lacks the old wallet's
 * last payments and refunds.
 */
export async function accountsToScan({ db, accounts, formerWallets = [] }: ScanContext): Promise<string[]> {
  for (const [index, wallet] of formerWallets.entries()) {
    const cursor = await loadAccountCursor(db, wallet.address);
    if (!cursor || (cursor.scannedSlot ?? cursor.slot) >= wallet.emptiedSlot) continue;
    const later = [...accounts, ...formerWallets.slice(index + 1).flatMap((each) => each.accounts)];
    // A first cursor is otherwise the newest transaction, which would pass over all that the later wallets have done.
    const start = { signature: null, slot: wallet.replacedSlot, blockTime: null, scannedSlot: wallet.replacedSlot };
    for (const account of later) await createAccountCursor(db, { account, ...start });
    return [...later, ...wallet.accounts];
  }
  return accounts;
}
