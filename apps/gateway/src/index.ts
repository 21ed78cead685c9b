import { once } from 'node:events';
import { createServer } from 'node:http';
import { sharedController, withTimeout } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import { heartbeat, type Ledger, type ServiceReport } from '@elisym-fleet/shared/ledger';
import { type ListenAddress, limitConnections, listen } from '@elisym-fleet/shared/listen';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { formatMoney } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { feePayerOf, Nodes } from '@elisym-fleet/shared/solana';
import { getRequestListener } from '@hono/node-server';
import { createApp } from './app.ts';
import { Catalogue } from './jobs/catalogue.ts';
import { FeePayerWatch } from './x402/fee-payer.ts';
import { x402Routes } from './x402/routes.ts';

const MAX_CONNECTIONS = 2048;
/** These bound a request's headers, and the time in which it must arrive. Its answer may take longer. */
const LIMITS = {
  maxHeaderSize: 16_384,
  headersTimeout: 10_000,
  requestTimeout: 15_000,
  connectionsCheckingInterval: 1000,
};
const STOP_MS = 3000;

interface GatewayDependencies {
  agent: Agent;
  skills: Skill[];
  ledger: Ledger;
  log: Logger;
  address: ListenAddress;
  feePayerKey: string | undefined;
}

export async function startGateway({ agent, skills, ledger, log, address, feePayerKey }: GatewayDependencies): Promise<{
  url: string;
  report(): ServiceReport;
  setSkills(skills: Skill[]): void;
  /** Buyers who wait are told where to ask again. */
  stop(): Promise<void>;
}> {
  const feePayer = feePayerOf(feePayerKey, agent.address);
  const server = createServer(LIMITS);
  limitConnections(server, MAX_CONNECTIONS);
  const url = await listen(server, address);
  const stopped = sharedController();
  const { signal } = stopped;
  const nodes = new Nodes(agent.rpcUrl, agent.network);
  const parts = { agent, ledger, nodes, feePayer, signal, log };
  const feePayerWatch = new FeePayerWatch(parts);
  const catalogue = new Catalogue(parts, 'x402', () => feePayerWatch.closure);
  catalogue.setSkills(skills);
  const app = createApp(parts, [x402Routes(parts, catalogue, feePayerWatch)]);
  // Hono would replace the global `Request` and `Response`, which the other services of this process use.
  server.on('request', getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  server.on('error', (error) => log.warn(`the x402 door: ${describeError(error)}`));
  log.info({ url, feePayer: feePayer.publicKey.toBase58() }, 'x402 door');

  const report = (): ServiceReport => ({
    role: 'gateway',
    skills: catalogue.skills.map(({ name, price }) => ({ name, price: formatMoney(price) })),
    feePayerLamports: feePayerWatch.funds.lamports === undefined ? undefined : Number(feePayerWatch.funds.lamports),
    problem: feePayerWatch.problem,
  });
  const beat = heartbeat(ledger.db, report, signal, log);
  return {
    url,
    report,
    setSkills: (edited) => catalogue.setSkills(edited),
    async stop() {
      stopped.abort();
      const idle = setInterval(() => server.closeIdleConnections(), 100);
      await withTimeout(Promise.all([once(server.close(), 'close'), beat.done]), STOP_MS, 'stopping').catch(() => {});
      clearInterval(idle);
      server.closeAllConnections();
      await nodes.close();
    },
  };
}
