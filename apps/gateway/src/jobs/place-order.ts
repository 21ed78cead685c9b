import { createHash, randomBytes } from 'node:crypto';
import { persist } from '@elisym-fleet/shared/async';
import { admitting, type BuyersJob, findJobBySecret, insertJobAddress } from '@elisym-fleet/shared/ledger';
import {
  admit,
  type Door,
  formatJobPrice,
  isFree,
  likelyRefusal,
  methodFor,
  type PaymentTerms,
  type Refusal,
  unavailable,
} from '@elisym-fleet/shared/orders';
import type { Skill } from '@elisym-fleet/shared/skills';
import { base58 } from '@scure/base';
import type { GatewayParts } from '../dependencies.ts';
import type { Catalogue } from './catalogue.ts';
import type { JobRequest } from './request.ts';
import { checkRequest, newSecret, orderOf, withStoredFile } from './store-order.ts';

interface NewOrder {
  door: Door;
  skill: Skill;
  request: JobRequest;
  /** Where the request came from, as `networkOf` gives it. */
  network: string;
}

/** An order has no key and no wallet yet, so its customer is the network that it came from, written like a key. */
const customerAt = (network: string, agentKey: string): string =>
  createHash('sha256').update(`${agentKey} ${network}`).digest('hex');

function invoiceTerms({ agent }: GatewayParts): PaymentTerms {
  return {
    reference: base58.encode(randomBytes(32)),
    recipient: agent.address,
    feeAddress: agent.address,
    feeAmount: 0n,
    expirySecs: agent.settings.payment.payment_timeout_secs,
  };
}

/** Makes an invoice, or starts the job if it is free. */
export async function placeOrder(
  parts: GatewayParts,
  catalogue: Catalogue,
  { door, skill, request, network }: NewOrder,
): Promise<BuyersJob | Refusal> {
  const { agent, ledger, queues, signal, log } = parts;
  const checked = await checkRequest(parts, skill, request);
  if ('reason' in checked) return checked;
  const closed = signal.aborted ? 'stopping' : await catalogue.whyClosed(skill, checked.price);
  if (closed) return unavailable(closed);

  const [id, secret, customer] = [newSecret(), newSecret(), customerAt(network, agent.publicKey)];
  const method = methodFor(door, checked.price);
  const { order, conversation } = orderOf(checked, { id, door, method, customer, isAnonymous: true });
  const options = {
    limits: agent.settings.admission,
    facts: await catalogue.facts(),
    termsOf: () => invoiceTerms(parts),
  };
  const refusal =
    (checked.file && (await likelyRefusal(ledger.db, order, options))) ??
    (await withStoredFile(parts, checked, (file) =>
      admitting(ledger, [customer], async (db) => {
        for (const [, answer] of await admit(db, [{ ...order, file }], options)) if ('reason' in answer) return answer;
        await insertJobAddress(db, { jobId: id, secret, conversation, awaited: !isFree(order) });
        return undefined;
      }),
    ));
  if (refusal) return refusal;

  log.info({ job: id }, `accepted for ${skill.name}, ${formatJobPrice({ ...checked.price, method })}, by ${door}`);
  if (isFree(order)) void persist({ what: 'queueing a job', signal, log }, () => queues.run.add(id));
  const placed = await findJobBySecret(ledger.db, secret);
  if (!placed) throw new Error('the ledger has lost a new job');
  return placed;
}
