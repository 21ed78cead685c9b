import { findPurchase, loadResultFiles } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { ERROR_TEXT, formatMoney, STABLECOIN, symbolOf } from '@elisym-fleet/shared/protocol';
import { Hono } from 'hono';
import { html } from 'hono/html';
import { answer } from './answer.ts';
import { extensionsOf, pathOf, requirementsOf } from './offer.ts';
import { rateLimit } from './rate-limit.ts';
import { originOf, seller } from './sell.ts';
import type { Parts, Shop } from './shop.ts';

const JOB = '/jobs/:token{[0-9a-f]{64}}';
const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy': "default-src 'none'; frame-ancestors 'none'; sandbox",
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

const countOf = (text: string | undefined, usual: number): number =>
  /^\d{1,6}$/.test(text ?? '') ? Number(text) : usual;

export function createApp(parts: Parts, shop: Shop): Hono {
  const { agent, ledger, feePayer, log } = parts;
  const { settings } = agent;
  const lastUpdated = new Date().toISOString();
  const app = new Hono();
  app.use(async (context, next) => {
    for (const [name, value] of Object.entries(HEADERS)) context.header(name, value);
    await next();
  });
  app.use(rateLimit(settings.x402));

  app.get('/', async (context) => {
    const items = (await shop.open()).map(
      (skill) => html`<h2>${skill.name}, ${formatMoney(skill.price)}</h2>
        <p>${skill.description}</p>
        <p><code>POST ${originOf(context, parts) + pathOf(skill)}</code></p>`,
    );
    return context.html(html`<!doctype html><html lang="en"><meta charset="utf-8">
      <meta name="viewport" content="width=device-width"><title>${settings.name}</title>
      <h1>${settings.name}</h1><p>${settings.description}</p>
      <p>Send <code>{"input": "…"}</code> with any x402 client, and pay in ${symbolOf(STABLECOIN)} on Solana ${agent.network}.</p>
      ${items.length > 0 ? items : html`<p>Nothing is on sale at the moment.</p>`}</html>`);
  });

  app.get('/discovery/resources', async (context) => {
    const [limit, offset] = [countOf(context.req.query('limit'), 100), countOf(context.req.query('offset'), 0)];
    const open = await shop.open();
    const items = open.slice(offset, offset + limit).map((skill) => ({
      resource: originOf(context, parts) + pathOf(skill),
      description: skill.description,
      type: 'http',
      x402Version: 2,
      accepts: [requirementsOf(skill, agent, feePayer.publicKey.toBase58())],
      extensions: extensionsOf(skill),
      lastUpdated,
    }));
    return context.json({ x402Version: 2, items, pagination: { limit, offset, total: open.length } });
  });

  app.post('/skills/:name', seller(parts, shop));

  app.get(JOB, async (context) => {
    const purchase = await findPurchase(ledger.db, { token: context.req.param('token') });
    return purchase ? answer(context, purchase, parts) : context.notFound();
  });

  app.get(`${JOB}/files/:index{[0-9]{1,3}}`, async (context) => {
    const { job } = (await findPurchase(ledger.db, { token: context.req.param('token') })) ?? {};
    const files = job?.status === 'delivered' && job.result ? await loadResultFiles(ledger.db, job.id, job.result) : [];
    const file = files?.[Number(context.req.param('index'))];
    if (!file) return context.notFound();
    return context.body(new Uint8Array(file.bytes), 200, {
      'Content-Type': 'application/octet-stream',
      'Content-Disposition': `attachment; filename="${file.name.replace(/[^\w.-]/g, '_')}"`,
    });
  });

  app.notFound((context) => context.json({ error: 'Not found' }, 404));
  app.onError((error, context) => {
    log.warn(`an x402 request failed: ${describeError(error)}`);
    return context.json({ error: `${ERROR_TEXT.unavailable}; send the same request again` }, 500);
  });
  return app;
}
