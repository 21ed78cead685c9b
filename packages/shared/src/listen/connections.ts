import type { Server } from 'node:http';

/**
 * A proxy answers 502 if its request meets our closing of an idle connection, so the proxy must close first.
 * Caddy does after two minutes, and Google's balancer after ten.
 */
const KEEP_ALIVE_MS = 620_000;
/** Past this share of the most connections, the idle ones are closed, so that they shut nobody out. */
const CROWDED = 0.75;

/** Bounds a server's connections, and keeps idle ones open for longer than a proxy does while there is room. */
export function limitConnections(server: Server, max: number): void {
  server.maxConnections = max;
  server.keepAliveTimeout = KEEP_ALIVE_MS;
  server.on('connection', () =>
    server.getConnections((_, count) => {
      if (count > max * CROWDED) server.closeIdleConnections();
    }),
  );
}
