import type { MiddlewareHandler } from 'hono';
import { publicUrl } from './public-url.ts';
import { refuse } from './refuse.ts';

/**
 * Refuses what a page on another origin makes a browser post. Orders are counted by the visitor's network, so such a
 * page could use up its visitors' limits, or borrow them. Programs send neither header, and pass.
 */
export const sameOriginOnly: MiddlewareHandler = async (context, next) => {
  const [site, origin] = [context.req.header('Sec-Fetch-Site'), context.req.header('Origin')];
  const ours = [publicUrl(context, '/'), context.req.url].map((url) => new URL(url).origin);
  // Browsers send `Sec-Fetch-Site` only over TLS and to loopback.
  const isOurs = site ? site === 'same-origin' || site === 'none' : origin === undefined || ours.includes(origin);
  if (isOurs) return next();
  return refuse(context, { reason: 'cross-site', text: 'A page on another site cannot order here' });
};
