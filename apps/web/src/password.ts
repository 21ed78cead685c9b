import { createHash, timingSafeEqual } from 'node:crypto';
import { pause, TokenBucket } from '@elisym-fleet/shared/async';
import { getConnInfo } from '@hono/node-server/conninfo';
import type { MiddlewareHandler } from 'hono';
import { auth } from 'hono/utils/basic-auth';

const FREE_FAILURES = 5;
const TRIES_PER_SECOND = 1;
const RETRY_MS = 250;
const LONGEST_WAIT_MS = 3000;
/** Addresses beyond these share one limit, so an attacker gains little by using many. */
const KNOWN_ADDRESSES = 64;

/** Passwords are compared as digests, so that the time taken does not reveal the password's length. */
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** HTTP Basic, with any user name. */
export function requirePassword(password: string): MiddlewareHandler {
  const expected = digest(password);
  const buckets = new Map<string, TokenBucket>();

  function bucketOf(address: string): TokenBucket {
    const key = buckets.has(address) || buckets.size < KNOWN_ADDRESSES ? address : 'others';
    const bucket = buckets.get(key) ?? new TokenBucket(TRIES_PER_SECOND, FREE_FAILURES);
    buckets.set(key, bucket);
    return bucket;
  }

  return async (context, next) => {
    const given = auth(context.req.raw);
    if (given) {
      const bucket = bucketOf(getConnInfo(context).remote.address ?? '');
      // Wait before comparing. If only wrong passwords were delayed, an attacker could take any delay for "wrong" and go on.
      for (let waited = 0; !bucket.take(); waited += RETRY_MS) {
        if (waited >= LONGEST_WAIT_MS) {
          return context.text('Too many wrong passwords; try again in a moment.\n', 429, { 'Retry-After': '5' });
        }
        await pause(RETRY_MS);
      }
      if (timingSafeEqual(digest(given.password), expected)) {
        bucket.giveBack();
        return next();
      }
    }
    const challenge = { 'WWW-Authenticate': 'Basic realm="elisym", charset="UTF-8"' };
    return context.text('Give the password of ELISYM_WEB_PASSWORD, with any user name.\n', 401, challenge);
  };
}
