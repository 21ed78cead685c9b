import querystring from 'node:querystring';
import { describeError } from '@elisym-fleet/shared/log';
import { ERROR_TEXT } from '@elisym-fleet/shared/protocol';
import { Hono, type MiddlewareHandler } from 'hono';
import { cors } from 'hono/cors';
import type { GatewayParts } from './dependencies.ts';
import { mountPath, type PortSettings } from './jobs/public-url.ts';
import { rateLimit } from './jobs/rate-limit.ts';
import { sameOriginOnly } from './jobs/same-origin.ts';

const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy': "default-src 'none'; frame-ancestors 'none'; sandbox",
  // With `no-referrer`, our own forms would be posted with the origin `null`, like those of any other site.
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};

/** A page on any origin may use these. They read no cookie, and a request stores nothing unless a wallet has signed it. */
const CROSS_ORIGIN_PATHS = ['/discovery/*', '/skills/*', '/jobs/*', '/openapi.json'];
/** A request to these stores an order that nobody has signed. */
const ORDER_PATHS = ['/orders/*', '/mcp'];
const crossOrigin = cors({
  allowMethods: ['GET', 'HEAD', 'POST'],
  exposeHeaders: ['PAYMENT-REQUIRED', 'PAYMENT-RESPONSE', 'Location', 'Retry-After', 'Content-Disposition'],
  maxAge: 7200,
});

/**
 * Puts one port's routes behind the headers and the limits that all of them share. Earlier routes are asked first.
 * `errorPages` sees every answer, also those of the limits.
 */
export function createApp(
  { log }: GatewayParts,
  port: PortSettings,
  uploads: MiddlewareHandler,
  doors: Hono[],
  errorPages?: MiddlewareHandler,
): Hono {
  const app = new Hono({ strict: false });
  // Some proxies take the mount path off a request, and others pass it on.
  const mounts = new Set(['', querystring.unescape(mountPath(port))]);
  let mayWarn = port.public_url === undefined && port.trusted_proxies.length === 0;
  app.use(async (context, next) => {
    if (mayWarn && context.req.header('X-Forwarded-For')) {
      mayWarn = false;
      log.warn("a request seems to come through a proxy; set this port's public_url, or all buyers share one limit");
    }
    context.set('port', port);
    for (const [name, value] of Object.entries(HEADERS)) context.header(name, value);
    await next();
  });
  if (errorPages) app.use(errorPages);
  for (const mount of mounts) for (const path of CROSS_ORIGIN_PATHS) app.use(mount + path, crossOrigin);
  app.use(rateLimit(port), uploads);
  for (const mount of mounts) for (const path of ORDER_PATHS) app.post(mount + path, sameOriginOnly);
  for (const routes of doors) for (const mount of mounts) app.route(mount || '/', routes);
  app.notFound((context) => context.json({ error: 'Not found' }, 404));
  app.onError((error, context) => {
    log.warn(`a request to the gateway failed: ${describeError(error)}`);
    return context.json({ error: `${ERROR_TEXT.unavailable}; send the same request again` }, 500);
  });
  return app;
}
