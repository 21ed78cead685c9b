import type { Settings } from '@elisym-fleet/shared/config';
import { ERROR_TEXT } from '@elisym-fleet/shared/protocol';
import { getConnInfo } from '@hono/node-server/conninfo';
import type { Context, MiddlewareHandler } from 'hono';
import { RateLimiterMemory } from 'rate-limiter-flexible';

/** Where a request comes from: an IPv4 address, or an IPv6 /64, since one subscriber has all of that. */
export function networkOf(context: Context, { public_url }: Settings['x402']): string {
  // The proxy wrote the last entry. The client may have written the others.
  const forwarded = public_url && context.req.header('X-Forwarded-For')?.split(',').at(-1)?.trim().slice(0, 45);
  const address = forwarded || getConnInfo(context).remote.address || '';
  if (address.includes('.')) return address;
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  return [...head, ...Array(Math.max(0, 8 - head.length - tail.length)).fill('0'), ...tail].slice(0, 4).join();
}

/** Takes a point for `key`, or else says in how many seconds there are more. A refusal uses up nothing. */
export async function takePoint(limiter: RateLimiterMemory, key: string): Promise<number | undefined> {
  const { consumedPoints, msBeforeNext } = await limiter.penalty(key);
  if (consumedPoints <= limiter.points) return undefined;
  await limiter.reward(key);
  return Math.ceil(msBeforeNext / 1000);
}

/**
 * Limits the requests of each address, in windows of about 10 s. Payments and requests for a job's address are counted
 * apart from the others, so that browsing does not block them, and those that get 200 are not counted at all.
 */
export function rateLimit(settings: Settings['x402']): MiddlewareHandler {
  const points = Math.ceil(settings.requests_per_minute / 6);
  const limiter = new RateLimiterMemory({ points, duration: (60 * points) / settings.requests_per_minute });
  return async (context, next) => {
    const { method, path } = context.req;
    const isBuyer =
      method === 'POST' ? context.req.header('PAYMENT-SIGNATURE') !== undefined : path.startsWith('/jobs/');
    const key = `${isBuyer} ${networkOf(context, settings)}`;
    const waitSecs = await takePoint(limiter, key);
    if (waitSecs) return context.json({ error: ERROR_TEXT.rateLimited }, 429, { 'Retry-After': String(waitSecs) });
    await next();
    if (isBuyer && context.res.status === 200) await limiter.reward(key);
    return undefined;
  };
}
