import { type Charge, Customer, type HireRequest, hire, type Purchase } from '@elisym-fleet/customer';
import type { Agent, Secrets } from '@elisym-fleet/shared/config';
import { printable } from '@elisym-fleet/shared/log';
import { formatAmount, formatMoney, formatPriceRange, type Money } from '@elisym-fleet/shared/protocol';
import { openAgent } from '../../open-agent.ts';
import { obtainConsent } from './consent.ts';
import { describeInvoice } from './describe-invoice.ts';
import type { KeptPurchase } from './kept-purchase.ts';
import { type OutputOptions, printProgress, printResult } from './print-result.ts';
import { printStep } from './print-step.ts';

interface NostrOrder extends OutputOptions {
  provider: string;
  request: HireRequest;
  payer: string;
  limit: Money | undefined;
  timeoutMs: number;
}

/** The agent as a customer of `provider`, on its own relays and any `relays` besides. */
export function customerOf(
  { agent, secrets }: { agent: Agent; secrets: Secrets },
  { provider, timeoutMs, relays = [] }: { provider: string; timeoutMs: number; relays?: string[] },
): Customer {
  const { nostrKey, walletKey } = secrets;
  if (!nostrKey) throw new Error(`"${agent.name}" has no Nostr key to sign with; set secret_key in its config`);
  const { rpcUrl, network, settings } = agent;
  const relayUrls = [...new Set([...settings.relays, ...relays])];
  const servers = { relayUrls, rpcUrl, blossomUrl: settings.blossom.server };
  return new Customer({ nostrKey, walletKey, ...servers, network, provider, timeoutMs, onProgress: printProgress });
}

/** Shows what a delegated job cost, and keeps that in place of the most that it might have. */
export function noteCharge(kept: KeptPurchase, charge: Charge): Promise<void> {
  const { asset, signature } = charge;
  printStep(process.stderr, 'Charged', formatMoney(charge), ...(signature ? [signature] : []));
  const payment = { asset, amount: formatAmount(charge), fee: '0', signature, confirmed: true };
  return kept.update((purchase) => ({ ...purchase, payment }));
}

export async function hireOverNostr(order: NostrOrder, kept: KeptPurchase): Promise<void> {
  const { env, stderr } = process;
  const { provider, request, limit } = order;
  const opened = await openAgent(order.payer, env, { secrets: ['nostr', 'wallet'] });
  const { agent } = opened;
  const { network } = agent;
  const customer = customerOf(opened, order);
  const about = { provider, network, relays: agent.settings.relays, conversation: request.session ?? null };
  let skill = request.capability;
  const keep = (job: string, payment: Purchase['payment'], delegated?: { min: string }): Promise<void> =>
    kept.keep(agent, { door: 'nostr', job, at: new Date().toISOString(), skill, payment, delegated, ...about });

  try {
    if (request.session) printStep(stderr, 'Talk', `to go on with it: --conversation ${request.session}`);
    const bought = await hire(customer, request, {
      found(card) {
        skill = card.name;
        printStep(stderr, 'Skill', `${printable(card.name.slice(0, 64))}, ${formatPriceRange(card)}`);
      },
      async requested(jobId, isFree) {
        printStep(stderr, 'Request', jobId);
        if (isFree) await keep(jobId, null);
      },
      invoiced(invoice) {
        printStep(stderr, 'Invoice', ...describeInvoice(invoice));
        return obtainConsent(invoice, limit, `"${agent.name}" on ${network}`);
      },
      signed(jobId, { asset, amount, feeAmount }, signature) {
        const amounts = { amount: formatAmount({ asset, amount }), fee: formatAmount({ asset, amount: feeAmount }) };
        return keep(jobId, { asset, ...amounts, signature, confirmed: false });
      },
      paid({ signature }) {
        printStep(stderr, 'Payment', signature);
        return kept.confirm(signature);
      },
      delegating({ min, price }, allowance) {
        const from = min < price.amount ? `${formatAmount({ ...price, amount: min })} to ` : '';
        printStep(stderr, 'Delegated', `${from}${formatMoney(price)}, of the ${formatMoney(allowance)} still approved`);
        return obtainConsent(price, limit, `"${agent.name}" on ${network}`);
      },
      authorized(jobId, { min, price }) {
        const payment = {
          asset: price.asset,
          amount: formatAmount(price),
          fee: '0',
          signature: null,
          confirmed: false,
        };
        return keep(jobId, payment, { min: formatAmount({ ...price, amount: min }) });
      },
      charged: (charge) => noteCharge(kept, charge),
    });
    // A provider may answer a priced request with no invoice.
    if (!kept.purchase) await keep(bought.jobId, null);
    await printResult(bought, kept.purchase, order);
  } finally {
    await customer.close();
  }
}
