import { createHash, timingSafeEqual } from 'node:crypto';
import { pause, TokenBucket } from '@elisym-fleet/shared/async';
import { getConnInfo } from '@hono/node-server/conninfo';
import type { MiddlewareHandler } from 'hono';
import { auth } from 'hono/utils/basic-auth';

const FREE_FAILURES = 5;
const TRIES_PER_SECOND = 1;
const TURN_MS = 250;
const LONGEST_WAIT_MS = 3000;
/** Addresses beyond these share one allowance, so that having many buys few more tries. */
const KNOWN_ADDRESSES = 64;

/** Digests are of one length, so comparing them tells nothing of the password's. */
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** HTTP Basic, with any user name. */
export function requirePassword(password: string): MiddlewareHandler {
  const expected = digest(password);
  const allowances = new Map<string, TokenBucket>();

  function allowanceOf(address: string): TokenBucket {
    const key = allowances.has(address) || allowances.size < KNOWN_ADDRESSES ? address : 'others';
    const allowance = allowances.get(key) ?? new TokenBucket(TRIES_PER_SECOND, FREE_FAILURES);
    allowances.set(key, allowance);
    return allowance;
  }

  return async (context, next) => {
    const given = auth(context.req.raw);
    if (given) {
      const allowance = allowanceOf(getConnInfo(context).remote.address ?? '');
      // The wait comes before the comparison: a guesser would not wait for the answer to a wrong one.
      for (let waited = 0; !allowance.take(); waited += TURN_MS) {
        if (waited >= LONGEST_WAIT_MS) {
          return context.text('Too many wrong passwords; try again in a moment.\n', 429, { 'Retry-After': '5' });
        }
        await pause(TURN_MS);
      }
      if (timingSafeEqual(digest(given.password), expected)) {
        allowance.giveBack();
        return next();
      }
    }
    const challenge = { 'WWW-Authenticate': 'Basic realm="elisym", charset="UTF-8"' };
    return context.text('Give the password of ELISYM_WEB_PASSWORD, with any user name.\n', 401, challenge);
  };
}
