import { randomBytes } from 'node:crypto';
import type { Agent } from '@elisym-fleet/shared/config';
import type { NewJob } from '@elisym-fleet/shared/ledger';
import {
  addressee,
  feeAmount,
  type Identity,
  type Invoice,
  invoiceFeedback,
  type NostrEvent,
  type ProtocolFee,
  replyRelaysOf,
  type Thread,
  unixTime,
} from '@elisym-fleet/shared/protocol';
import { base58 } from '@scure/base';
import type { Order } from './order.ts';
import { storedOf } from './unpaid-inputs.ts';

export function threadOf(request: NostrEvent): Thread {
  return { id: request.id, customer: request.pubkey, requestedAt: request.created_at };
}

export interface Terms {
  agent: Agent;
  identity: Identity;
  fee: ProtocolFee | undefined;
}

/** The ledger's row for an admitted request: with its signed invoice, or already `paid` when the skill is free. */
export function quote(order: Order, carrier: string, { agent, identity, fee }: Terms): NewJob {
  const { request, skill, form, session } = order;
  const thread = threadOf(request);
  const broadcast = addressee(request, agent.publicKey) === 'anyone';
  const route = { carriers: [carrier], replyRelays: replyRelaysOf(request, agent.settings.relays) };
  const job = { ...thread, ...skill.price, ...route, ...storedOf(order), skill: skill.name, form, broadcast, session };
  const now = new Date();
  if (skill.price.amount === 0n) return { ...job, status: 'paid', createdAt: now, paidAt: now };
  if (!fee) throw new Error('an invoice needs the protocol fee');

  const invoice: Invoice = {
    ...skill.price,
    recipient: agent.address,
    reference: base58.encode(randomBytes(32)),
    feeAddress: fee.treasury,
    feeAmount: feeAmount(skill.price.amount, fee),
    createdAt: unixTime(now),
    expirySecs: agent.settings.payment.payment_timeout_secs,
    network: agent.network,
  };
  return {
    ...job,
    status: 'quoted',
    createdAt: now,
    expiresAt: new Date(now.getTime() + invoice.expirySecs * 1000),
    recipient: invoice.recipient,
    reference: invoice.reference,
    feeAddress: invoice.feeAddress,
    feeAmount: invoice.feeAmount,
    invoiceEvent: identity.sign(invoiceFeedback(thread, invoice)),
  };
}
