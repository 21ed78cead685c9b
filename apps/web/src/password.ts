import { createHash, timingSafeEqual } from 'node:crypto';
import { getConnInfo } from '@hono/node-server/conninfo';
import type { MiddlewareHandler } from 'hono';
import { auth } from 'hono/utils/basic-auth';
import { RateLimiterMemory } from 'rate-limiter-flexible';

const WINDOW_SECS = 5;
const WRONG_PER_ADDRESS = 5;
/** So that an attacker gains little by using many addresses. It also bounds how many are remembered. */
const WRONG_IN_ALL = 300;

/** Passwords are compared as digests, so that the time taken does not reveal the password's length. */
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** HTTP Basic, with any user name. */
export function requirePassword(password: string): MiddlewareHandler {
  const expected = digest(password);
  const everyone = new RateLimiterMemory({ points: WRONG_IN_ALL, duration: WINDOW_SECS });
  const addresses = new RateLimiterMemory({ points: WRONG_PER_ADDRESS, duration: WINDOW_SECS });

  /** A try is counted before it is judged. If only wrong ones were refused, a guesser could take 429 for "wrong". */
  async function mayTry(address: string): Promise<boolean> {
    if ((await everyone.penalty('')).consumedPoints > WRONG_IN_ALL) return false;
    if ((await addresses.penalty(address)).consumedPoints <= WRONG_PER_ADDRESS) return true;
    await everyone.reward('');
    return false;
  }

  return async (context, next) => {
    const given = auth(context.req.raw);
    if (given) {
      const address = getConnInfo(context).remote.address ?? '';
      if (!(await mayTry(address))) {
        const wait = { 'Retry-After': String(WINDOW_SECS) };
        return context.text('Too many wrong passwords; try again in a moment.\n', 429, wait);
      }
      if (timingSafeEqual(digest(given.password), expected)) {
        await Promise.all([everyone.reward(''), addresses.reward(address)]);
        return next();
      }
    }
    const challenge = { 'WWW-Authenticate': 'Basic realm="elisym", charset="UTF-8"' };
    return context.text('Give the password of ELISYM_WEB_PASSWORD, with any user name.\n', 401, challenge);
  };
}
