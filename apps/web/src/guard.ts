import type { MiddlewareHandler } from 'hono';
import { isLoopback } from './loopback.ts';

const READING = ['GET', 'HEAD'];
const POLICY =
  "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; " +
  "form-action 'self'; frame-ancestors 'none'";

/** Bull Board, under `boardPath`, styles its elements inline and has a `<base>`. */
export function securityHeaders(boardPath: string): MiddlewareHandler {
  return async (context, next) => {
    await next();
    const styles = context.req.path.startsWith(boardPath)
      ? "style-src 'self' 'unsafe-inline'; base-uri 'self'"
      : "style-src 'self'; base-uri 'none'";
    context.header('Content-Security-Policy', `${POLICY}; ${styles}`);
    context.header('Cross-Origin-Resource-Policy', 'same-origin');
    context.header('X-Frame-Options', 'DENY');
    context.header('X-Content-Type-Options', 'nosniff');
    // With `no-referrer`, our own forms would come with the origin "null", as a stranger's may.
    context.header('Referrer-Policy', 'same-origin');
    context.header('Cache-Control', 'no-store');
  };
}

/**
 * Any site can point a name of its own at 127.0.0.1, and is then of one origin with these pages. The port is not
 * compared, since a tunnel may end on any.
 */
export const loopbackHostsOnly: MiddlewareHandler = async (context, next) => {
  const host = URL.parse(`http://${context.req.header('host') ?? ''}`)?.hostname;
  if (host && isLoopback(host)) return next();
  return context.text('Open these pages as localhost or 127.0.0.1. Any other name needs ELISYM_WEB_PASSWORD.\n', 403);
};

/** A browser says where a request began in one of two headers. A request with neither is not a page's doing. */
function isCrossSite(headers: Headers): boolean {
  const site = headers.get('sec-fetch-site');
  if (site !== null) return site !== 'same-origin';
  const origin = headers.get('origin');
  return origin !== null && URL.parse(origin)?.host !== headers.get('host');
}

/** Needed with a password too, since a browser adds that to other sites' requests. */
export const ownPagesOnly: MiddlewareHandler = async (context, next) => {
  if (READING.includes(context.req.method) || !isCrossSite(context.req.raw.headers)) return next();
  return context.text('Refused: this request came from another site.\n', 403);
};
