import { TokenBucket } from '@elisym-fleet/shared/async';
import type { Settings } from '@elisym-fleet/shared/config';
import { ERROR_TEXT } from '@elisym-fleet/shared/protocol';
import { getConnInfo } from '@hono/node-server/conninfo';
import type { Context, MiddlewareHandler } from 'hono';
import { LRUCache } from 'lru-cache';

/** Where a request comes from. One subscriber has a whole /64. */
export function networkOf(context: Context, { public_url }: Settings['x402']): string {
  // Only the last entry is the proxy's own word.
  const forwarded = public_url && context.req.header('X-Forwarded-For')?.split(',').at(-1)?.trim().slice(0, 45);
  const address = forwarded || getConnInfo(context).remote.address || '';
  if (address.includes('.')) return address;
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  return [...head, ...Array(Math.max(0, 8 - head.length - tail.length)).fill('0'), ...tail].slice(0, 4).join();
}

/** For each address. Buyers who have paid draw on an allowance apart, and get back what was theirs to ask. */
export function rateLimit(settings: Settings['x402']): MiddlewareHandler {
  const { requests_per_minute } = settings;
  const buckets = new LRUCache<string, TokenBucket>({ max: 50_000 });
  return async (context, next) => {
    const { method, path } = context.req;
    const claims =
      method === 'POST' ? context.req.header('PAYMENT-SIGNATURE') !== undefined : path.startsWith('/jobs/');
    const key = `${claims} ${networkOf(context, settings)}`;
    const bucket = buckets.get(key) ?? new TokenBucket(requests_per_minute / 60, Math.ceil(requests_per_minute / 6));
    buckets.set(key, bucket);
    if (!bucket.take()) return context.json({ error: ERROR_TEXT.rateLimited }, 429, { 'Retry-After': '1' });
    await next();
    if (claims && context.res.status === 200) bucket.giveBack();
    return undefined;
  };
}
