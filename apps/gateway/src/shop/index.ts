import { fileURLToPath } from 'node:url';
import { findJobBySecret } from '@elisym-fleet/shared/ledger';
import { loadPolicies } from '@elisym-fleet/shared/policies';
import { formatMoney, formatPriceRange } from '@elisym-fleet/shared/protocol';
import { quoteInput } from '@elisym-fleet/shared/skills';
import { serveStatic } from '@hono/node-server/serve-static';
import { Hono, type MiddlewareHandler } from 'hono';
import type { GatewayParts } from '../dependencies.ts';
import { handOver, jobPath } from '../jobs/answer.ts';
import type { Catalogue } from '../jobs/catalogue.ts';
import { networkOf } from '../jobs/client-network.ts';
import { describeJob } from '../jobs/job-json.ts';
import { placeOrder } from '../jobs/place-order.ts';
import { publicPath } from '../jobs/public-url.ts';
import { spareIfPaid } from '../jobs/rate-limit.ts';
import { readRequest } from '../jobs/read-request.ts';
import { refusalStatus } from '../jobs/refuse.ts';
import { opensTokenAccount } from '../jobs/rent.ts';
import { requestLimits } from '../jobs/request.ts';
import { JOB } from '../jobs/routes.ts';
import { frontPage, policyPage } from './pages/front.ts';
import { jobPage } from './pages/job.ts';
import { skillPage } from './pages/skill.ts';
import { formValues, withLinesAsLists } from './params.ts';
import { paymentRoutes } from './payment-routes.ts';
import { errorPages, prefersHtml, type Respond, responder } from './respond.ts';
import type { PlayWallet } from './shop.ts';

/** The build bundles the folder `browser` into this one, beside the program. */
const ASSETS = fileURLToPath(new URL('shop', import.meta.url));

function catalogueRoutes(parts: GatewayParts, catalogue: Catalogue, respond: Respond): Hono {
  const { settings } = parts.agent;
  const app = new Hono();
  app.get('/', async (context) => {
    const open = await catalogue.open();
    return respond(context, (shop) => frontPage(shop, catalogue.skills, open));
  });

  app.get('/skills/:name', async (context) => {
    const skill = catalogue.find(context.req.param('name'));
    if (!skill) return context.notFound();
    const isOpen = (await catalogue.open()).includes(skill);
    const values = formValues(skill, context.req.query('example') === undefined ? undefined : skill.example);
    return respond(context, (shop) => skillPage(shop, skill, { values, isOpen }));
  });

  // The form asks as it is filled in. It sends its file's size in place of the file.
  app.post('/skills/:name/price', async (context) => {
    const skill = catalogue.find(context.req.param('name'));
    if (!skill) return context.notFound();
    const request = await readRequest(context, { ...requestLimits(settings, skill), file: 0, jsonFile: 0 });
    const size = Number(/^\d{1,12}$/.exec(context.req.query('bytes') ?? '')?.[0]);
    const quoted =
      request && 'reason' in request
        ? request
        : quoteInput(skill, {
            ...withLinesAsLists(skill, request?.input ?? { text: '' }),
            attachment: size > 0 ? { size } : undefined,
          });
    if ('reason' in quoted) return context.json({ price: formatPriceRange(skill), note: quoted.text });
    return context.json({ price: formatMoney(quoted.price), note: 'This is the price for what you have entered.' });
  });

  return app.post('/orders/:name', async (context, next) => {
    const skill = catalogue.find(context.req.param('name'));
    if (!skill || !prefersHtml(context)) return next();
    const typed: [string, string][] = [];
    const read = (await readRequest(context, requestLimits(settings, skill), typed)) ?? { input: { text: '' } };
    const request = 'reason' in read ? read : { ...read, input: withLinesAsLists(skill, read.input) };
    const placed =
      'reason' in request
        ? request
        : await placeOrder(parts, catalogue, { door: 'shop', skill, request, network: networkOf(context) });
    if (!('reason' in placed)) return context.redirect(publicPath(context, jobPath(placed)), 303);
    const values = new URLSearchParams(typed);
    if (placed.reason === 'conversation') values.delete('conversation');
    const status = refusalStatus(placed);
    return respond(context, (shop) => ({
      ...skillPage(shop, skill, { values, isOpen: true, refusal: placed }),
      status,
    }));
  });
}

function jobPageRoutes(parts: GatewayParts, catalogue: Catalogue, respond: Respond): Hono {
  const { agent, ledger } = parts;
  const app = new Hono();
  app.get(JOB, async (context, next) => {
    context.header('Vary', 'Accept', { append: true });
    if (!prefersHtml(context)) return next();
    const read = await findJobBySecret(ledger.db, context.req.param('secret'));
    if (!read) return context.notFound();
    const found = await handOver(context, read, parts);
    context.header('Cache-Control', 'private, no-store');
    context.header('X-Robots-Tag', 'noindex');
    spareIfPaid(context, found.job);
    const skill = catalogue.skills.find(({ name }) => name === found.job.skill);
    const opensAccount =
      found.job.status === 'quoted' && opensTokenAccount(found.job, agent.network, await catalogue.facts());
    return respond(context, (shop) => jobPage(shop, found, skill, opensAccount));
  });

  return app.get(`${JOB}/result.txt`, async (context) => {
    const found = await findJobBySecret(ledger.db, context.req.param('secret'));
    const text = found && describeJob(found, '', agent).json.result;
    if (!found || text === undefined) return context.notFound();
    spareIfPaid(context, found.job);
    return context.text(text, 200, { 'Content-Disposition': 'attachment; filename="result.txt"' });
  });
}

/** The shop for people. Its routes come before those for programs, and pass on what does not ask for a page. */
export async function shopPages(
  parts: GatewayParts,
  catalogue: Catalogue,
  playWallet: PlayWallet | undefined,
): Promise<{ routes: Hono; errors: MiddlewareHandler }> {
  const { agent } = parts;
  const { policies } = await loadPolicies(agent.policiesFolder);
  const respond = responder({ agent, policies, isDemo: playWallet !== undefined });
  const routes = new Hono()
    .get('/assets/:file{[a-z]+\\.[a-z]+}', (context, next) => {
      context.header('Cache-Control', 'public, max-age=300');
      return serveStatic({ root: ASSETS, path: context.req.param('file') })(context, next);
    })
    .get('/policies/:type', (context) => {
      const policy = policies.find(({ type }) => type === context.req.param('type'));
      return policy ? respond(context, () => policyPage(policy)) : context.notFound();
    })
    .route('/', catalogueRoutes(parts, catalogue, respond))
    .route('/', jobPageRoutes(parts, catalogue, respond))
    .route('/', paymentRoutes(parts, playWallet));
  return { routes, errors: errorPages(respond) };
}
