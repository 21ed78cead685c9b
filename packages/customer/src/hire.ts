import type { Card } from '@elisym-fleet/shared/protocol';
import { dTag, type Invoice, isFreePrice, type Money, unixTime } from '@elisym-fleet/shared/protocol';
import { readFee, type SignedTransaction } from '@elisym-fleet/shared/solana';
import { invoiceProblem } from './check-invoice.ts';
import type { Customer, RequestExtras } from './customer.ts';
import { type Charge, type ChargeRange, chargeRange, delegationOf } from './delegation.ts';
import { expectedPrice } from './expected-price.ts';
import { type Input, shapeFor } from './input.ts';
import type { ReceivedResult } from './save-result.ts';

export interface HireRequest extends RequestExtras {
  capability: string;
  input: Input;
  /** Let the seller pull the price from an approval, and pay no invoice. */
  delegated?: boolean;
}

/** Called as each step of the job happens. A listener that throws ends the job there. */
export interface HireListener {
  found(card: Card): void;
  requested(jobId: string, isFree: boolean): void | Promise<void>;
  /** The invoice has passed its checks, and is paid once this returns. */
  invoiced(invoice: Invoice): void | Promise<void>;
  /** The payment is sent once this returns. */
  signed?(jobId: string, invoice: Invoice, signature: string): Promise<void>;
  paid(payment: SignedTransaction): void | Promise<void>;
  /** The approval covers a delegated job, which is ordered once this returns. */
  delegating?(range: ChargeRange, allowance: Money): void | Promise<void>;
  /** A delegated request is signed, and is sent once this returns. */
  authorized?(jobId: string, range: ChargeRange): Promise<void>;
  charged?(charge: Charge): void | Promise<void>;
}

interface HireResult {
  jobId: string;
  result: ReceivedResult;
}

/** One job from ping to result. It signs one transaction or one proof, so it pays at most once. */
export async function hire(
  customer: Customer,
  { capability, input, delegated, ...extras }: HireRequest,
  steps: HireListener,
): Promise<HireResult> {
  await customer.ping();
  const card = await customer.card(capability);
  if (!isFreePrice(card.price)) customer.checkCanPay(card);
  if (extras.session && !card.context) throw new Error('that skill holds no conversations');
  steps.found(card);

  const shaped = await shapeFor(input, card);
  const price = await expectedPrice(card, shaped, extras.params);

  if (delegated && !isFreePrice(price)) {
    const { delegate } = delegationOf(card) ?? {};
    if (!delegate) throw new Error('that skill takes no delegated payment; leave out --delegated');
    const range = chargeRange(card, price);
    const allowance = await customer.checkApproval(delegate, price);
    await steps.delegating?.(range, allowance);
    const onSigned = (id: string): Promise<void> | undefined => steps.authorized?.(id, range);
    const jobId = await customer.request(dTag(card.name), shaped, extras, { delegate, onSigned });
    await steps.requested(jobId, false);
    const charge = await customer.charge(jobId, range);
    await steps.charged?.(charge);
    return { jobId, result: await customer.delivery(jobId) };
  }

  // By name, so that the request reaches the skill whose price we saw.
  const jobId = await customer.request(dTag(card.name), shaped, extras);
  await steps.requested(jobId, isFreePrice(price));
  const invoice = await customer.invoice(jobId);
  if (!invoice) return { jobId, result: await customer.delivery(jobId) };

  const fee = await readFee(customer.rpc);
  const check = (): void => {
    const problem = invoiceProblem(invoice, { card: { ...card, price }, fee, now: unixTime() });
    if (problem) throw new Error(`the invoice ${problem}`);
  };
  check();
  await steps.invoiced(invoice);
  // A person can take longer to agree than the invoice lasts.
  check();

  const payment = await customer.pay(jobId, invoice, (signature) => steps.signed?.(jobId, invoice, signature));
  await steps.paid(payment);
  return { jobId, result: await customer.delivery(jobId) };
}
