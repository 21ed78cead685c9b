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
    // With `no-referrer`, browsers would send our own forms with `Origin: null`, which another site can do too.
    context.header('Referrer-Policy', 'same-origin');
    context.header('Cache-Control', 'no-store');
  };
}

/**
 * Guards against DNS rebinding: a site can point its own host name at 127.0.0.1, and then read these pages as its own.
 * The port is not compared, since an SSH tunnel may use any.
 */
export const loopbackHostsOnly: MiddlewareHandler = async (context, next) => {
  const host = URL.parse(`http://${context.req.header('host') ?? ''}`)?.hostname;
  if (host && isLoopback(host)) return next();
  return context.text('Open these pages as localhost or 127.0.0.1. Any other name needs ELISYM_WEB_PASSWORD.\n', 403);
};

/** Browsers send `Sec-Fetch-Site` or `Origin`. A request with neither comes from a program, and not from another site. */
function isCrossSite(headers: Headers): boolean {
  const site = headers.get('sec-fetch-site');
  if (site !== null) return site !== 'same-origin';
  const origin = headers.get('origin');
  return origin !== null && URL.parse(origin)?.host !== headers.get('host');
}

/** Guards against cross-site request forgery. A password does not, since a browser also sends it with another site's form. */
export const refuseCrossSite: MiddlewareHandler = async (context, next) => {
  if (READING.includes(context.req.method) || !isCrossSite(context.req.raw.headers)) return next();
  return context.text('Refused: this request came from another site.\n', 403);
};
