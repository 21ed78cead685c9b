import type { Payment, RecordedSignatures, StoredInvoice } from '@elisym-fleet/shared/ledger';
import { ASSETS, type Asset, NATIVE, paymentMemo } from '@elisym-fleet/shared/protocol';
import type { Transaction } from './transaction.ts';

/** A payment that comes this long after its invoice ended is still served. */
const LATE_MS = 24 * 3600 * 1000;

/** The values by which a transaction can name an invoice: its accounts, or for x402 its own signature. */
export const referencesOf = ({ accounts, signature }: Transaction): string[] => [...accounts, signature];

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

function outcomeOf(
  invoice: StoredInvoice,
  transaction: Transaction,
  blocked: string[] = [],
): Exclude<Payment['outcome'], 'reversed'> {
  const ours = rise(transaction, invoice.asset, invoice.recipient);
  const weAreTreasury = invoice.feeAddress === invoice.recipient;
  if (ours === 0n) return 'wrong-asset';
  if (!invoice.open && !invoice.credited) return 'second';
  if (ours < invoice.amount - (weAreTreasury ? 0n : invoice.feeAmount)) return 'short';
  if (rise(transaction, invoice.asset, invoice.feeAddress) < invoice.feeAmount) return 'no-fee';
  if (invoice.credited) return 'paid';
  if (!invoice.servable || transaction.at.getTime() > invoice.expiresAt.getTime() + LATE_MS) return 'late';
  // A transaction that is its own reference was signed by us, when its wallet was still welcome.
  if (invoice.reference === transaction.signature) return 'paid';
  return blocked.includes(payerOf(transaction, invoice.asset, invoice.recipient) ?? '') ? 'blocked' : 'paid';
}

/** A transaction pays one invoice: the one that its signature or memo names, else the oldest that it covers, else the oldest. */
function choose(named: StoredInvoice[], transaction: Transaction): StoredInvoice | undefined {
  const oldestFirst = named.toSorted((a, b) => a.createdAt.getTime() - b.createdAt.getTime() || (a.id < b.id ? -1 : 1));
  return (
    oldestFirst.find((invoice) => invoice.reference === transaction.signature) ??
    oldestFirst.find((invoice) => transaction.notes.some((note) => note.includes(paymentMemo(invoice.id)))) ??
    oldestFirst.find((invoice) => outcomeOf(invoice, transaction) === 'paid') ??
    oldestFirst[0]
  );
}

/** A delegated job's pull is for what its job was charged, and is signed by the delegate and not by the payer. */
function matchPull(transaction: Transaction, { id, asset, recipient, pull }: StoredInvoice): Payment | undefined {
  const { signature, signers, succeeded, at: landedAt, slot } = transaction;
  const received = rise(transaction, asset, recipient);
  if (!pull || !succeeded || signers[0] !== pull.delegate || received === 0n) return undefined;
  const outcome = pull.awaited ? 'paid' : pull.landed ? 'second' : 'late';
  const payer = pull.owner;
  const unearned: Payment['unearned'] = outcome === 'paid' ? [] : [{ reason: outcome, asset, amount: received, payer }];
  return { signature, jobId: id, outcome, asset, received, payer, unearned, landedAt, slot, isPull: true };
}

/** What a transaction means for these invoices. Undefined if it names none of them or brought us nothing. `blocked` holds wallets. */
export function matchPayment(
  transaction: Transaction,
  invoices: StoredInvoice[],
  blocked: string[] = [],
): Payment | undefined {
  const named = invoices.filter((invoice) => referencesOf(transaction).includes(invoice.reference));
  const pull = named.map((invoice) => matchPull(transaction, invoice)).find(Boolean);
  if (pull) return pull;
  const invoiced = named.filter((invoice) => !invoice.pull);
  const invoice = transaction.succeeded ? choose(invoiced, transaction) : undefined;
  if (!invoice) return undefined;
  const asset = [invoice.asset, ...ASSETS].find((candidate) => rise(transaction, candidate, invoice.recipient) > 0n);
  if (!asset) return undefined;
  const outcome = outcomeOf(invoice, transaction, blocked);
  // When our wallet is also the treasury, the protocol's fee arrives with our share.
  const feeWithin = outcome === 'paid' && invoice.feeAddress === invoice.recipient ? invoice.feeAmount : 0n;
  const unearned = ASSETS.flatMap((each): Payment['unearned'] => {
    const isPrice = each === invoice.asset;
    const earned = isPrice && outcome === 'paid' ? invoice.amount - invoice.feeAmount + feeWithin : 0n;
    const amount = rise(transaction, each, invoice.recipient) - earned;
    const reason = isPrice ? (outcome === 'paid' ? 'surplus' : outcome) : 'wrong-asset';
    return amount > 0n ? [{ reason, asset: each, amount, payer: payerOf(transaction, each, invoice.recipient) }] : [];
  });
  const received = rise(transaction, asset, invoice.recipient) - feeWithin;
  const { signature } = transaction;
  return {
    signature,
    jobId: invoice.id,
    outcome,
    asset,
    received,
    payer: payerOf(transaction, asset, invoice.recipient),
    unearned,
    landedAt: transaction.at,
    slot: transaction.slot,
  };
}

/** Matches transactions in order, so that a second payment of one invoice in the same batch is owed back. */
export function matchPayments(
  transactions: Transaction[],
  invoices: StoredInvoice[],
  { booked, spentOn }: RecordedSignatures,
  blocked: string[] = [],
): (Payment | undefined)[] {
  const current = new Map(invoices.map((invoice) => [invoice.reference, invoice]));
  const seen = new Set(booked);
  return transactions.map((transaction) => {
    if (seen.has(transaction.signature)) return undefined;
    seen.add(transaction.signature);
    const owner = spentOn.get(transaction.signature);
    const named = [...new Set(referencesOf(transaction))]
      .flatMap((account) => current.get(account) ?? [])
      .filter((invoice) => owner === undefined || invoice.id === owner);
    const payment = matchPayment(transaction, named, blocked);
    const paid = payment?.outcome === 'paid' ? named.find((invoice) => invoice.id === payment.jobId) : undefined;
    if (paid)
      current.set(paid.reference, {
        ...paid,
        open: false,
        credited: false,
        pull: paid.pull && { ...paid.pull, awaited: false, landed: true },
      });
    return payment;
  });
}
