import { randomBytes } from 'node:crypto';
import type { Agent } from '@elisym-fleet/shared/config';
import { type Admitted, type PaymentTerms, pullReference } from '@elisym-fleet/shared/orders';
import {
  feeAmount,
  type Identity,
  invoiceFeedback,
  type Money,
  type NostrEvent,
  type ProtocolFee,
  unixTime,
} from '@elisym-fleet/shared/protocol';
import { base58 } from '@scure/base';
import type { NostrOrder } from './order.ts';

export function invoiceTerms({ price }: { price: Money }, agent: Agent, fee: ProtocolFee | undefined): PaymentTerms {
  if (!fee) throw new Error('an invoice needs the protocol fee');
  return {
    reference: base58.encode(randomBytes(32)),
    recipient: agent.address,
    feeAddress: fee.treasury,
    feeAmount: feeAmount(price.amount, fee),
    expirySecs: agent.settings.payment.payment_timeout_secs,
  };
}

/** How long a delegated job may wait for a payment watcher to read its approval. Clients wait for no longer. */
const APPROVAL_SECS = 110;

/** A pull pays no fee: its owner paid that with the approval. */
export function pullTerms({ id }: NostrOrder, { address }: Agent): PaymentTerms {
  return {
    reference: pullReference(id),
    recipient: address,
    feeAddress: address,
    feeAmount: 0n,
    expirySecs: APPROVAL_SECS,
  };
}

/** Null for a job that is free or delegated. */
export function signInvoice(
  order: NostrOrder,
  { job, price, terms }: Admitted,
  { network }: Agent,
  identity: Identity,
): NostrEvent | null {
  if (!terms || order.proof) return null;
  return identity.sign(invoiceFeedback(order, { ...price, ...terms, createdAt: unixTime(job.createdAt), network }));
}
