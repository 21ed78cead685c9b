import { buyOverHttp, type Input, textOf } from '@elisym-fleet/customer';
import { printable } from '@elisym-fleet/shared/log';
import { formatAmount, formatMoney, type Money } from '@elisym-fleet/shared/protocol';
import { withNode } from '../../money/node.ts';
import { openAgent } from '../../open-agent.ts';
import { obtainConsent } from './consent.ts';
import type { KeptPurchase } from './kept-purchase.ts';
import { type OutputOptions, printProgress, printResult } from './print-result.ts';
import { printStep } from './print-step.ts';

interface HttpOrder extends OutputOptions {
  url: string;
  input: Input;
  params: [string, string][];
  payer: string;
  limit: Money | undefined;
  timeoutMs: number;
}

export async function hireOverHttp(order: HttpOrder, kept: KeptPurchase): Promise<void> {
  const { env, stderr } = process;
  const { url, input, params, limit, timeoutMs } = order;
  const { agent, secrets } = await openAgent(order.payer, env, { secrets: ['wallet'] });
  const { walletKey } = secrets;
  if (!walletKey) throw new Error(`"${agent.name}" has no wallet key to pay with`);
  const { network } = agent;
  const lists = params.map(([key]) => [key, params.filter(([each]) => each === key).map(([, value]) => value)]);
  const body = { input: await textOf(input), params: Object.fromEntries(lists) };
  const { origin, pathname } = new URL(url);
  const bought = await withNode(agent, (rpc) =>
    buyOverHttp(
      { url, body, walletKey, rpc, network, timeoutMs },
      {
        offered(price) {
          printStep(stderr, 'Offer', formatMoney(price));
          return obtainConsent(price, limit, `"${agent.name}" on ${network}`);
        },
        signed: (job, price, address) =>
          kept.keep(agent, {
            door: 'x402',
            job,
            at: new Date().toISOString(),
            skill: pathname.split('/').at(-1) ?? '',
            network,
            payment: { asset: price.asset, amount: formatAmount(price), fee: '0', signature: null, confirmed: false },
            seller: origin,
            url: address ?? null,
          }),
        located(address) {
          printStep(stderr, 'Job', printable(address));
          return kept.update((purchase) => ({ ...purchase, url: address }));
        },
        paid(signature) {
          printStep(stderr, 'Payment', printable(signature));
          return kept.confirm(signature);
        },
        progressed: printProgress,
      },
    ),
  );
  await printResult(bought, kept.purchase, order);
}
