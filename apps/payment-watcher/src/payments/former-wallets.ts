import { type Agent, formerKeysOf } from '@elisym-fleet/shared/config';
import { perAsset } from '@elisym-fleet/shared/protocol';
import { type Transaction, watchedAccounts } from './transaction.ts';

/** A wallet that `elisym rotate` has replaced. Its key may be a thief's too. */
export interface FormerWallet {
  address: string;
  accounts: string[];
  /** The last slot in which a transfer to it pays for a job. */
  replacedSlot: number;
  /** The last slot in which it counts in the books. Infinite until its balances have moved. */
  emptiedSlot: number;
}

/** Oldest first. The slots of one network say nothing about another, where the wallet counts in none. */
export function formerWalletsOf(agent: Pick<Agent, 'address' | 'network' | 'formerKeys'>): FormerWallet[] {
  const { network } = agent;
  return formerKeysOf(agent, 'wallet')
    .filter((key) => key.public !== agent.address)
    .map(({ public: address, network: where, replaced_slot = 0, emptied_slot = Number.POSITIVE_INFINITY }) => ({
      address,
      accounts: watchedAccounts({ address, network }),
      replacedSlot: where === network ? replaced_slot : 0,
      emptiedSlot: where === network ? emptied_slot : 0,
    }));
}

const slotOf = ({ slot = Number.MAX_SAFE_INTEGER }: Transaction): number => slot;

/** The former wallets that were still part of the books when the transaction landed. */
export function walletsInBooks(transaction: Transaction, former: FormerWallet[]): string[] {
  return former.filter(({ emptiedSlot }) => slotOf(transaction) <= emptiedSlot).map(({ address }) => address);
}

/**
 * The transaction without what it brought to wallets that had been replaced. Whoever holds such a key could otherwise
 * pay an old invoice, take the money back out, and get the job or a refund from the new wallet.
 */
export function withoutReplacedWallets(transaction: Transaction, former: FormerWallet[]): Transaction {
  const replaced = former.filter(({ replacedSlot }) => slotOf(transaction) > replacedSlot);
  if (replaced.length === 0) return transaction;
  const counts = ([owner, change]: [string, bigint]): boolean =>
    change < 0n || replaced.every(({ address }) => address !== owner);
  return { ...transaction, changes: perAsset((asset) => new Map([...transaction.changes[asset]].filter(counts))) };
}
