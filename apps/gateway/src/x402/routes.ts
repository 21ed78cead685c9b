import { formatPriceRange, STABLECOIN, symbolOf } from '@elisym-fleet/shared/protocol';
import { Hono } from 'hono';
import { html } from 'hono/html';
import type { GatewayParts } from '../dependencies.ts';
import type { Catalogue } from '../jobs/catalogue.ts';
import { publicUrl } from '../jobs/public-url.ts';
import type { FeePayerWatch } from './fee-payer.ts';
import { extensionsOf, pathOf, requirementsOf } from './offer.ts';
import { seller } from './sell.ts';

const countOf = (text: string | undefined, usual: number): number =>
  /^\d{1,6}$/.test(text ?? '') ? Number(text) : usual;

/** The x402 door: a page for people, a list for catalogues, and the sale itself. */
export function x402Routes(parts: GatewayParts, catalogue: Catalogue, feePayerWatch: FeePayerWatch): Hono {
  const { agent, feePayer } = parts;
  const { settings } = agent;
  const lastUpdated = new Date().toISOString();
  const app = new Hono();
  app.get('/', async (context) => {
    const items = (await catalogue.open()).map(
      (skill) => html`<h2>${skill.name}, ${formatPriceRange(skill)}</h2>
        <p>${skill.description}</p>
        <p><code>POST ${publicUrl(context, parts, pathOf(skill))}</code></p>`,
    );
    return context.html(html`<!doctype html><html lang="en"><meta charset="utf-8">
      <meta name="viewport" content="width=device-width"><title>${settings.name}</title>
      <h1>${settings.name}</h1><p>${settings.description}</p>
      <p>Send <code>{"input": "…"}</code> with any x402 client, and pay in ${symbolOf(STABLECOIN)} on Solana ${agent.network}.</p>
      ${items.length > 0 ? items : html`<p>Nothing is on sale at the moment.</p>`}</html>`);
  });

  app.get('/discovery/resources', async (context) => {
    const [limit, offset] = [countOf(context.req.query('limit'), 100), countOf(context.req.query('offset'), 0)];
    const open = await catalogue.open();
    const items = open.slice(offset, offset + limit).map((skill) => ({
      resource: publicUrl(context, parts, pathOf(skill)),
      description: skill.description,
      type: 'http',
      x402Version: 2,
      accepts: [requirementsOf(skill.price, agent, feePayer.publicKey.toBase58())],
      extensions: extensionsOf(skill),
      lastUpdated,
    }));
    return context.json({ x402Version: 2, items, pagination: { limit, offset, total: open.length } });
  });

  app.post('/skills/:name', seller(parts, catalogue, feePayerWatch));

  return app;
}
