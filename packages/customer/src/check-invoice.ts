import {
  type Card,
  feeAmount,
  formatMoney,
  type Invoice,
  MAX_EXPIRY_SECS,
  type ProtocolFee,
} from '@elisym-fleet/shared/protocol';

/** What an invoice is checked against. None of it comes from the invoice itself. */
export interface InvoiceExpectation {
  /** With the price of this very request. */
  card: Card;
  fee: ProtocolFee;
  /** Unix seconds. */
  now: number;
}

/** How far ahead of ours a provider's clock may run. */
export const CLOCK_SKEW_SECS = 300;

/** Why this invoice must not be paid, if there is a reason. The text continues a sentence that begins "the invoice". */
export function invoiceProblem(invoice: Invoice, { card, fee, now }: InvoiceExpectation): string | undefined {
  const { asset, amount } = invoice;
  if (invoice.network !== card.network) return `is for ${invoice.network}, but the card is for ${card.network}`;
  if (invoice.recipient !== card.address) return `pays ${invoice.recipient}, but the card names ${card.address}`;
  if (asset !== card.price.asset || amount > card.price.amount) {
    return `asks for ${formatMoney(invoice)}, but the card's price is ${formatMoney(card.price)}`;
  }
  const due = feeAmount(amount, fee);
  if (invoice.feeAmount !== due) {
    const [asked, owed] = [invoice.feeAmount, due].map((share) => formatMoney({ asset, amount: share }));
    return `has a fee of ${asked}, but the chain's fee is ${owed}`;
  }
  if (due > 0n && invoice.feeAddress !== fee.treasury) {
    return `sends the fee to ${invoice.feeAddress}, but the chain's treasury is ${fee.treasury}`;
  }
  if (invoice.expirySecs > MAX_EXPIRY_SECS) return 'lasts longer than a day';
  if (invoice.createdAt > now + CLOCK_SKEW_SECS) return 'is dated in the future';
  if (invoice.createdAt + invoice.expirySecs <= now) return 'has expired';
  return undefined;
}
