import { createServer, type Server } from 'node:http';

const MAX_CONNECTIONS = 2048;
/** With more connections than this, the idle ones are closed to leave room for buyers. */
const CROWDED = 1536;

/** An HTTP server with the limits that strangers and proxies call for. */
export function createGatewayServer(): Server {
  const server = createServer({
    maxHeaderSize: 16_384,
    // These bound the time in which a request must arrive. Its answer may take longer.
    headersTimeout: 10_000,
    requestTimeout: 15_000,
    connectionsCheckingInterval: 1000,
    // A proxy answers 502 if its request meets our closing of an idle connection, so the proxy must close first.
    // Caddy does after two minutes, and Google's balancer after ten.
    keepAliveTimeout: 620_000,
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.on('connection', () =>
    server.getConnections((_, count) => {
      if (count > CROWDED) server.closeIdleConnections();
    }),
  );
  return server;
}
