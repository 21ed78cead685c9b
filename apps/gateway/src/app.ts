import { describeError } from '@elisym-fleet/shared/log';
import { ERROR_TEXT } from '@elisym-fleet/shared/protocol';
import { Hono } from 'hono';
import type { GatewayParts } from './dependencies.ts';
import { rateLimit } from './jobs/rate-limit.ts';
import { jobRoutes } from './jobs/routes.ts';

const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy': "default-src 'none'; frame-ancestors 'none'; sandbox",
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

/** Puts the routes of the doors behind the headers and the rate limit that all of them share. */
export function createApp(parts: GatewayParts, doors: Hono[]): Hono {
  const { agent, log } = parts;
  const app = new Hono();
  app.use(async (context, next) => {
    for (const [name, value] of Object.entries(HEADERS)) context.header(name, value);
    await next();
  });
  app.use(rateLimit(agent.settings.x402));
  for (const routes of [...doors, jobRoutes(parts)]) app.route('/', routes);
  app.notFound((context) => context.json({ error: 'Not found' }, 404));
  app.onError((error, context) => {
    log.warn(`an x402 request failed: ${describeError(error)}`);
    return context.json({ error: `${ERROR_TEXT.unavailable}; send the same request again` }, 500);
  });
  return app;
}
