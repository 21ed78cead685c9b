import { once } from 'node:events';
import { createServer } from 'node:http';
import { withTimeout } from '@elisym-fleet/shared/async';
import { type ListenAddress, limitConnections, listen } from '@elisym-fleet/shared/listen';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { getRequestListener } from '@hono/node-server';
import type { Hono } from 'hono';
import { endIfSlow } from './jobs/slow-requests.ts';

const MAX_CONNECTIONS = 2048;
/** These bound a request's headers, and the time in which the largest upload must arrive. `endIfSlow` is stricter. */
const LIMITS = {
  maxHeaderSize: 16_384,
  headersTimeout: 10_000,
  requestTimeout: 1_800_000,
  connectionsCheckingInterval: 1000,
};
export const STOP_MS = 3000;

export interface Port {
  url: string;
  /** Gives the requests that are under way a moment to be answered. */
  close(): Promise<void>;
}

export async function openPort(address: ListenAddress, app: Hono, log: Logger): Promise<Port> {
  const server = createServer(LIMITS);
  limitConnections(server, MAX_CONNECTIONS);
  server.on('request', endIfSlow);
  // Hono would replace the global `Request` and `Response`, which the other services of this process use.
  server.on('request', getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  const url = await listen(server, address);
  server.on('error', (error) => log.warn(`the gateway at ${url}: ${describeError(error)}`));
  return {
    url,
    async close() {
      const idle = setInterval(() => server.closeIdleConnections(), 100);
      await withTimeout(once(server.close(), 'close'), STOP_MS, 'stopping').catch(() => {});
      clearInterval(idle);
      server.closeAllConnections();
    },
  };
}
