import querystring from 'node:querystring';
import { describeError } from '@elisym-fleet/shared/log';
import { ERROR_TEXT } from '@elisym-fleet/shared/protocol';
import { Hono } from 'hono';
import { cors } from 'hono/cors';
import type { GatewayParts } from './dependencies.ts';
import { mountPath } from './jobs/public-url.ts';
import { rateLimit } from './jobs/rate-limit.ts';
import { jobRoutes } from './jobs/routes.ts';

const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy': "default-src 'none'; frame-ancestors 'none'; sandbox",
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

/** A page on any origin may use these. They read no cookie, and a request stores nothing unless a wallet has signed it. */
const CROSS_ORIGIN_PATHS = ['/discovery/*', '/skills/*', '/jobs/*'];
const crossOrigin = cors({
  allowMethods: ['GET', 'HEAD', 'POST'],
  exposeHeaders: ['PAYMENT-REQUIRED', 'PAYMENT-RESPONSE', 'Location', 'Retry-After', 'Content-Disposition'],
  maxAge: 7200,
});

/** Puts the routes of the doors behind the headers and the rate limit that all of them share. */
export function createApp(parts: GatewayParts, doors: Hono[]): Hono {
  const { agent, log } = parts;
  const app = new Hono({ strict: false });
  // Some proxies take the mount path off a request, and others pass it on.
  const mounts = new Set(['', querystring.unescape(mountPath(parts))]);
  app.use(async (context, next) => {
    for (const [name, value] of Object.entries(HEADERS)) context.header(name, value);
    await next();
  });
  for (const mount of mounts) for (const path of CROSS_ORIGIN_PATHS) app.use(mount + path, crossOrigin);
  app.use(rateLimit(agent.settings.x402));
  for (const routes of [...doors, jobRoutes(parts)]) for (const mount of mounts) app.route(mount || '/', routes);
  app.notFound((context) => context.json({ error: 'Not found' }, 404));
  app.onError((error, context) => {
    log.warn(`an x402 request failed: ${describeError(error)}`);
    return context.json({ error: `${ERROR_TEXT.unavailable}; send the same request again` }, 500);
  });
  return app;
}
