import type { Bill, Payment, Recorded } from '@elisym-fleet/shared/ledger';
import { ASSETS, type Asset, NATIVE, paymentMemo } from '@elisym-fleet/shared/protocol';
import type { Transaction } from './transaction.ts';

/** A payment that comes this long after its invoice ended is still served. */
const LATE_MS = 24 * 3600 * 1000;

/** The values by which a transaction can name an invoice: its accounts, or for x402 its own signature. */
export const namesOf = ({ accounts, signature }: Transaction): string[] => [...accounts, signature];

function rise(transaction: Transaction, asset: Asset, owner: string): bigint {
  const change = transaction.changes[asset].get(owner) ?? 0n;
  return change > 0n ? change : 0n;
}

/**
 * Who gets a refund: the signer whose balance of the asset fell the most, if any did. An owner who did not sign may be
 * a swap's pool, and would keep the customer's money.
 */
function payerOf(transaction: Transaction, asset: Asset, recipient: string): string | null {
  const falls = [...transaction.changes[asset]]
    .flatMap(([owner, change]) => (change < 0n ? { owner, amount: -change } : []))
    .sort((a, b) => Number(b.amount - a.amount));
  const signer = falls.find(({ owner }) => transaction.signers.includes(owner));
  if (!signer) return null;
  // A relayer that signs for somebody else's payment may lose a little of the native coin as rent.
  const onlyPaidRent = asset === NATIVE && signer !== falls[0] && signer.amount < rise(transaction, asset, recipient);
  return onlyPaidRent ? null : signer.owner;
}

function outcomeOf(bill: Bill, transaction: Transaction): Exclude<Payment['outcome'], 'reversed'> {
  const ours = rise(transaction, bill.asset, bill.recipient);
  const weAreTreasury = bill.feeAddress === bill.recipient;
  if (ours === 0n) return 'wrong-asset';
  if (!bill.open && !bill.credited) return 'second';
  if (ours < bill.amount - (weAreTreasury ? 0n : bill.feeAmount)) return 'short';
  if (rise(transaction, bill.asset, bill.feeAddress) < bill.feeAmount) return 'no-fee';
  if (bill.credited) return 'paid';
  if (!bill.servable || transaction.at.getTime() > bill.expiresAt.getTime() + LATE_MS) return 'late';
  return 'paid';
}

/** A transaction pays one invoice: the one that its signature or memo names, else the oldest that it covers, else the oldest. */
function choose(named: Bill[], transaction: Transaction): Bill | undefined {
  const oldestFirst = named.toSorted((a, b) => a.createdAt.getTime() - b.createdAt.getTime() || (a.id < b.id ? -1 : 1));
  return (
    oldestFirst.find((bill) => bill.reference === transaction.signature) ??
    oldestFirst.find((bill) => transaction.notes.some((note) => note.includes(paymentMemo(bill.id)))) ??
    oldestFirst.find((bill) => outcomeOf(bill, transaction) === 'paid') ??
    oldestFirst[0]
  );
}

/** What a transaction means for these invoices. Undefined if it names none of them or brought us nothing. */
export function settle(transaction: Transaction, bills: Bill[]): Payment | undefined {
  const named = bills.filter((bill) => namesOf(transaction).includes(bill.reference));
  const bill = transaction.succeeded ? choose(named, transaction) : undefined;
  if (!bill) return undefined;
  const asset = [bill.asset, ...ASSETS].find((candidate) => rise(transaction, candidate, bill.recipient) > 0n);
  if (!asset) return undefined;
  const outcome = outcomeOf(bill, transaction);
  // When our wallet is also the treasury, the protocol's fee arrives with our share.
  const feeWithin = outcome === 'paid' && bill.feeAddress === bill.recipient ? bill.feeAmount : 0n;
  const unearned = ASSETS.flatMap((each): Payment['unearned'] => {
    const isPrice = each === bill.asset;
    const earned = isPrice && outcome === 'paid' ? bill.amount - bill.feeAmount + feeWithin : 0n;
    const amount = rise(transaction, each, bill.recipient) - earned;
    const reason = isPrice ? (outcome === 'paid' ? 'surplus' : outcome) : 'wrong-asset';
    return amount > 0n ? [{ reason, asset: each, amount, payer: payerOf(transaction, each, bill.recipient) }] : [];
  });
  const received = rise(transaction, asset, bill.recipient) - feeWithin;
  const { signature } = transaction;
  return {
    signature,
    jobId: bill.id,
    outcome,
    asset,
    received,
    payer: payerOf(transaction, asset, bill.recipient),
    unearned,
  };
}

/** Matches transactions in order, so that a second payment of one invoice in the same batch is owed back. */
export function settleAll(
  transactions: Transaction[],
  bills: Bill[],
  { booked, spentOn }: Recorded,
): (Payment | undefined)[] {
  const current = new Map(bills.map((bill) => [bill.reference, bill]));
  const seen = new Set(booked);
  return transactions.map((transaction) => {
    if (seen.has(transaction.signature)) return undefined;
    seen.add(transaction.signature);
    const owner = spentOn.get(transaction.signature);
    const named = [...new Set(namesOf(transaction))]
      .flatMap((account) => current.get(account) ?? [])
      .filter((bill) => owner === undefined || bill.id === owner);
    const payment = settle(transaction, named);
    const paid = payment?.outcome === 'paid' ? named.find((bill) => bill.id === payment.jobId) : undefined;
    if (paid) current.set(paid.reference, { ...paid, open: false, credited: false });
    return payment;
  });
}
