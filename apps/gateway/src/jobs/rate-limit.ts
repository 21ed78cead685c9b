import type { Job } from '@elisym-fleet/shared/ledger';
import { ERROR_TEXT } from '@elisym-fleet/shared/protocol';
import type { Context, MiddlewareHandler } from 'hono';
import { RateLimiterMemory } from 'rate-limiter-flexible';
import { networkOf } from './client-network.ts';
import type { PortSettings } from './public-url.ts';

declare module 'hono' {
  interface ContextVariableMap {
    isPaidFor: boolean | undefined;
  }
}

/** Call it with an answer that gives this job's result. Anyone can make an order or a free job, so only a paid one is spared. */
export function spareIfPaid(context: Context, { received }: Pick<Job, 'received'>): void {
  context.set('isPaidFor', received > 0n);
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
 * apart from the others, so that browsing does not block them, and those that get a paid result are not counted at all.
 */
export function rateLimit(settings: PortSettings): MiddlewareHandler {
  const points = Math.ceil(settings.requests_per_minute / 6);
  const limiter = new RateLimiterMemory({ points, duration: (60 * points) / settings.requests_per_minute });
  return async (context, next) => {
    const { method, path } = context.req;
    const isBuyer =
      method === 'POST' ? context.req.header('PAYMENT-SIGNATURE') !== undefined : /\/jobs\/[0-9a-f]{64}/.test(path);
    const key = `${isBuyer} ${networkOf(context)}`;
    const waitSecs = await takePoint(limiter, key);
    if (waitSecs) return context.json({ error: ERROR_TEXT.rateLimited }, 429, { 'Retry-After': String(waitSecs) });
    await next();
    if (isBuyer && context.res.status === 200 && context.get('isPaidFor')) await limiter.reward(key);
    return undefined;
  };
}
