import { createServer, type RequestListener } from 'node:http';
import { readSecret } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { type ListenAddress, limitConnections, listen, parseListen } from '@elisym-fleet/shared/listen';
import { describeError } from '@elisym-fleet/shared/log';
import type { Site } from './app.ts';
import { isLoopback } from './loopback.ts';

const PORT = 7700;
const MAX_CONNECTIONS = 256;
const REQUEST_MS = 15_000;

export interface WebAccess {
  address: ListenAddress;
  password: string | undefined;
}

export interface Web {
  url: string;
  stop(): void;
}

/** Where the pages listen and who may read them, from `--web-listen` and the environment. */
export function webAccess(flag: string | undefined, env: NodeJS.ProcessEnv): WebAccess {
  const address = parseListen('--web-listen', flag, PORT);
  const password = readSecret(env, 'ELISYM_WEB_PASSWORD');
  if (password || isLoopback(address.host)) return { address, password };
  throw new UsageError(
    `--web-listen ${flag} would show customers' jobs to the network; ` +
      'set a password in ELISYM_WEB_PASSWORD or ELISYM_WEB_PASSWORD_FILE, or listen on 127.0.0.1',
  );
}

/** Listens at once, and loads the pages at the first request: an agent that nobody looks at spends no memory on them. */
export async function startWeb({ address, ...site }: Site & WebAccess): Promise<Web> {
  const { log } = site;
  let listener: Promise<RequestListener> | undefined;
  const server = createServer({ requestTimeout: REQUEST_MS }, (request, response) => {
    listener ??= import('./app.ts').then(({ createListener }) => createListener(site));
    listener
      .then((answer) => answer(request, response))
      .catch((error: unknown) => {
        log.error(`the web pages failed: ${describeError(error)}`);
        if (!response.headersSent) response.writeHead(500, { 'Content-Type': 'text/plain' });
        response.end('The web pages failed; the log gives the cause.\n');
      });
  });
  // The services in this process need file descriptors too.
  limitConnections(server, MAX_CONNECTIONS);
  const url = await listen(server, address);
  server.on('error', (error) => log.warn(`the web server: ${describeError(error)}`));
  log.info({ url }, 'web pages');
  return { url, stop: () => server.close().closeAllConnections() };
}
export { isLoopback } from './loopback.ts';
