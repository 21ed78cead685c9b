import {
  awaitHttpJob,
  buyOverHttp,
  checkCanPay,
  type HttpRequest,
  type HttpResult,
  type Purchase,
  payInvoice,
  placeOrder,
  priceOfRequest,
  shapeRequest,
  textOf,
} from '@elisym-fleet/customer';
import type { Agent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { printable } from '@elisym-fleet/shared/log';
import {
  type Card,
  formatAmount,
  formatMoney,
  formatPrice,
  isFreePrice,
  type Money,
} from '@elisym-fleet/shared/protocol';
import { walletFromSecret } from '@elisym-fleet/shared/solana';
import { withNode } from '../../money/node.ts';
import { openAgent } from '../../open-agent.ts';
import { obtainConsent } from './consent.ts';
import type { HttpOffer } from './find-offer.ts';
import type { KeptPurchase } from './kept-purchase.ts';
import { type OutputOptions, printProgress, printResult } from './print-result.ts';
import { printStep } from './print-step.ts';

interface HttpOrder extends OutputOptions {
  offer: HttpOffer;
  request: HttpRequest;
  payer: string;
  limit: Money | undefined;
  timeoutMs: number;
}

/** What the seller's list says of the skill, and so what this request costs. */
interface Listed {
  card: Card;
  price: Money;
}

const { stderr } = process;

async function openPayer(
  { payer }: HttpOrder,
  listed: Listed | undefined,
): Promise<{ agent: Agent; walletKey: string }> {
  const { agent, secrets } = await openAgent(payer, process.env, { secrets: ['wallet'] });
  const { walletKey } = secrets;
  if (!walletKey) throw new Error(`"${agent.name}" has no wallet key to pay with`);
  if (listed) checkCanPay(listed.card, agent);
  return { agent, walletKey };
}

function purchaseOf(
  { offer }: HttpOrder,
  job: string,
  { network }: Agent,
  price: Money,
  signature: string | null,
): Omit<Purchase, 'door'> & { seller: string } {
  const { origin, pathname } = new URL(offer.url);
  const skill = offer.skill?.card.name ?? pathname.split('/').at(-1) ?? '';
  const payment = { asset: price.asset, amount: formatAmount(price), fee: '0', signature, confirmed: false };
  return {
    job,
    at: new Date().toISOString(),
    skill,
    network,
    seller: origin,
    payment: isFreePrice(price) ? null : payment,
  };
}

async function buyByX402(order: HttpOrder, listed: Listed | undefined, kept: KeptPurchase): Promise<HttpResult> {
  const { offer, request, limit, timeoutMs } = order;
  const { agent, walletKey } = await openPayer(order, listed);
  const { network } = agent;
  return withNode(agent, (rpc) =>
    buyOverHttp(
      { url: offer.url, body: request, walletKey, rpc, network, timeoutMs },
      {
        offered(price) {
          printStep(stderr, 'Offer', formatMoney(price));
          if (listed && (price.asset !== listed.price.asset || price.amount > listed.price.amount))
            throw new Error(
              `the offer asks for ${formatMoney(price)}, but the listed price is ${formatMoney(listed.price)}`,
            );
          return obtainConsent(price, limit, `"${agent.name}" on ${network}`);
        },
        signed: (job, price, address) =>
          kept.keep(agent, { ...purchaseOf(order, job, agent, price, null), door: 'x402', url: address ?? null }),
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
}

async function buyByOrder(order: HttpOrder, listed: Listed, kept: KeptPurchase): Promise<HttpResult> {
  const { offer, request, limit, timeoutMs } = order;
  const payer = isFreePrice(listed.price) ? undefined : await openPayer(order, listed);
  const { agent } = payer ?? (await openAgent(order.payer, process.env));
  // Before the order, so that a price that is declined leaves no open invoice and uploads nothing.
  if (payer) await obtainConsent(listed.price, limit, `"${agent.name}" on ${agent.network}`);
  const { jobId, url, invoice } = await placeOrder(offer.url, request, { ...listed, timeoutMs });
  printStep(stderr, 'Job', printable(url));
  const keep = (price: Money, signature: string | null): Promise<void> =>
    kept.keep(agent, { ...purchaseOf(order, jobId, agent, price, signature), door: 'shop', url });
  if (invoice && payer) {
    printStep(stderr, 'Invoice', `${formatMoney(invoice)} to ${invoice.recipient}`);
    const wallet = walletFromSecret(payer.walletKey);
    const { signature } = await withNode(agent, (rpc) =>
      payInvoice({ rpc, wallet }, jobId, invoice, (signed) => keep(invoice, signed)),
    );
    printStep(stderr, 'Payment', signature);
    await kept.confirm(signature);
  } else await keep({ ...listed.price, amount: 0n }, null);
  return awaitHttpJob(url, timeoutMs, { progressed: printProgress });
}

/** A seller that lists no skills is known to take only text. */
async function textOnly({ file, ...request }: HttpRequest): Promise<HttpRequest> {
  if (request.conversation) throw new UsageError('this seller is no elisym shop, and holds no conversations');
  if (file && request.input) throw new UsageError('give either text or --input-file, not both');
  return file ? { ...request, input: await textOf(file) } : request;
}

export async function hireOverHttp(given: HttpOrder, kept: KeptPurchase): Promise<void> {
  const { door, skill } = given.offer;
  const request = await (skill ? shapeRequest(given.request, skill) : textOnly(given.request));
  const listed = skill && { card: skill.card, price: await priceOfRequest(skill.card, request) };
  if (listed) printStep(stderr, 'Skill', `${printable(listed.card.name.slice(0, 64))}, ${formatPrice(listed.price)}`);
  const order = { ...given, request };
  const bought = await (listed && door === 'shop' ? buyByOrder(order, listed, kept) : buyByX402(order, listed, kept));
  await printResult(bought, kept.purchase, order);
}
