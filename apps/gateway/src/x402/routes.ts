import { formatPriceRange, STABLECOIN, symbolOf } from '@elisym-fleet/shared/protocol';
import { chainId } from '@elisym-fleet/shared/solana';
import { encodePaymentResponseHeader } from '@x402/core/http';
import { Hono } from 'hono';
import { html } from 'hono/html';
import type { GatewayParts } from '../dependencies.ts';
import { answer } from '../jobs/answer.ts';
import type { Catalogue } from '../jobs/catalogue.ts';
import { networkOf } from '../jobs/client-network.ts';
import { publicUrl, skillPath } from '../jobs/public-url.ts';
import { readRequest } from '../jobs/read-request.ts';
import { refuse, UNKNOWN_SKILL } from '../jobs/refuse.ts';
import { requestLimits } from '../jobs/request.ts';
import { extensionsOf, offerHeader, requirementsOf } from './offer.ts';
import { readPayment } from './read-payment.ts';
import type { X402Seller } from './sell.ts';

const MALFORMED_PAYMENT = { reason: 'malformed', text: 'PAYMENT-SIGNATURE is no payment of x402 version 2 on Solana' };

const countOf = (text: string | undefined, usual: number): number =>
  /^\d{1,6}$/.test(text ?? '') ? Number(text) : usual;

/** The page for people at a port that has no shop. */
export function x402Index({ agent }: GatewayParts, catalogue: Catalogue): Hono {
  const { settings } = agent;
  return new Hono().get('/', async (context) => {
    const items = (await catalogue.open()).map(
      (skill) => html`<h2>${skill.name}, ${formatPriceRange(skill)}</h2>
        <p>${skill.description}</p>
        <p><code>POST ${publicUrl(context, skillPath('skills', skill))}</code></p>`,
    );
    return context.html(html`<!doctype html><html lang="en"><meta charset="utf-8">
      <meta name="viewport" content="width=device-width"><title>${settings.name}</title>
      <h1>${settings.name}</h1><p>${settings.description}</p>
      <p>Send <code>{"input": "…"}</code> with any x402 client, and pay in ${symbolOf(STABLECOIN)} on Solana ${agent.network}.</p>
      ${items.length > 0 ? items : html`<p>Nothing is on sale at the moment.</p>`}</html>`);
  });
}

/** The x402 door: a list for catalogues, and the sale itself. */
export function x402Routes(parts: GatewayParts, seller: X402Seller): Hono {
  const { agent } = parts;
  const { catalogue, feePayer } = seller;
  const lastUpdated = new Date().toISOString();
  const app = new Hono();
  app.get('/discovery/resources', async (context) => {
    const [limit, offset] = [countOf(context.req.query('limit'), 100), countOf(context.req.query('offset'), 0)];
    const open = await catalogue.open();
    const items = open.slice(offset, offset + limit).map((skill) => ({
      resource: publicUrl(context, skillPath('skills', skill)),
      description: skill.description,
      type: 'http',
      x402Version: 2,
      accepts: [requirementsOf(skill.price, agent, feePayer)],
      extensions: extensionsOf(skill),
      lastUpdated,
    }));
    return context.json({ x402Version: 2, items, pagination: { limit, offset, total: open.length } });
  });

  app.post('/skills/:name', async (context) => {
    const name = context.req.param('name');
    const skill = catalogue.find(name);
    const header = context.req.header('PAYMENT-SIGNATURE');
    const payment = header === undefined ? undefined : readPayment(header);
    if (header !== undefined && !payment) return refuse(context, MALFORMED_PAYMENT);
    if (!skill && !payment) return refuse(context, UNKNOWN_SKILL);
    const request = await readRequest(context, requestLimits(agent.settings, skill));
    if (request && 'reason' in request) return refuse(context, request);

    const isInAHurry = /\brespond-async\b/i.test(context.req.header('Prefer') ?? '');
    const outcome = await seller.sell({
      ...{ door: 'x402', name, request, payment, network: networkOf(context) },
      urlOf: (sold) => publicUrl(context, skillPath('skills', sold)),
      waiting: isInAHurry ? AbortSignal.abort() : context.req.raw.signal,
    });
    if ('refusal' in outcome) return refuse(context, outcome.refusal);
    if ('bought' in outcome) return answer(context, outcome.bought, parts);
    const { offer, fault } = outcome;
    const receipt = { success: false, transaction: '', network: chainId(agent.network), errorReason: fault };
    if (fault) context.header('PAYMENT-RESPONSE', encodePaymentResponseHeader(receipt));
    if (!offer) return context.json({ error: fault }, 402);
    return context.json(offer.required, 402, { 'PAYMENT-REQUIRED': offerHeader(offer.required, offer.skill) });
  });

  return app;
}
