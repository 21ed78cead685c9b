import type { Context, MiddlewareHandler } from 'hono';
import { accepts } from 'hono/accepts';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { z } from 'zod';
import { publicPath, publicUrl } from '../jobs/public-url.ts';
import { errorPage } from './pages/error.ts';
import { layout, type Page } from './pages/layout.ts';
import type { Shop } from './shop.ts';

/** Nothing inline, and nothing from another host. Wallets give their icons as `data:` addresses. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "form-action 'self'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
].join('; ');

/** An answer that says more, such as a failed job's, must reach its buyer whole. */
const bareError = z.strictObject({ error: z.string() });

/** Answers with the page that `draw` makes. */
export type Respond = (context: Context, draw: (shop: Shop) => Page) => Response | Promise<Response>;

export function prefersHtml(context: Context): boolean {
  const supports = ['application/json', 'text/html'];
  return accepts(context, { header: 'Accept', supports, default: 'application/json' }) === 'text/html';
}

export function responder(facts: Omit<Shop, 'path' | 'url'>): Respond {
  return (context, draw) => {
    const shop: Shop = { ...facts, path: (path) => publicPath(context, path), url: (path) => publicUrl(context, path) };
    const page = draw(shop);
    context.header('Content-Security-Policy', CONTENT_SECURITY_POLICY);
    // Neither gives a path away. Under `no-referrer` a form would be posted with the origin `null`, and be refused.
    context.header('Referrer-Policy', page.hasForm ? 'strict-origin' : 'no-referrer');
    return context.html(layout(shop, page), page.status ?? 200);
  };
}

/** Shows a browser a page in place of any error that was worded as JSON. */
export function errorPages(respond: Respond): MiddlewareHandler {
  return async (context, next) => {
    await next();
    const { status, headers } = context.res;
    const isError = status >= 400 && status !== 402 && headers.get('Content-Type')?.startsWith('application/json');
    if (!isError || !prefersHtml(context)) return;
    const error = bareError.safeParse(await context.res.clone().json()).data?.error;
    if (error === undefined) return;
    context.res = await respond(context, (shop) => errorPage(shop, status as ContentfulStatusCode, error));
  };
}
