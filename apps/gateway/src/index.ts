import { sharedController, withTimeout } from '@elisym-fleet/shared/async';
import { heartbeat, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { ListenAddress } from '@elisym-fleet/shared/listen';
import { formatMoney } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { feePayerOf, Nodes } from '@elisym-fleet/shared/solana';
import type { Hono, MiddlewareHandler } from 'hono';
import { openApiRoutes } from './api/openapi.ts';
import { apiRoutes } from './api/routes.ts';
import { createApp } from './app.ts';
import type { GatewayParts } from './dependencies.ts';
import { Catalogue } from './jobs/catalogue.ts';
import type { PortSettings } from './jobs/public-url.ts';
import { RentWatch } from './jobs/rent.ts';
import { jobRoutes } from './jobs/routes.ts';
import { uploadRoom } from './jobs/uploads.ts';
import { openPort, type Port, STOP_MS } from './server.ts';
import type { PlayWallet } from './shop/shop.ts';
import { x402Index, x402Routes } from './x402/routes.ts';
import { X402Seller } from './x402/sell.ts';

export type { PlayWallet };

interface GatewayDependencies extends Omit<GatewayParts, 'nodes' | 'signal'> {
  skills: Skill[];
  /** The port that sells by x402 alone. */
  x402?: ListenAddress | undefined;
  /** The port of the shop, which sells by x402 too if there is a fee payer. */
  shop?: ListenAddress | undefined;
  /** Only the demo's shop has one. */
  playWallet?: PlayWallet | undefined;
  feePayerKey: string | undefined;
}

export async function startGateway(options: GatewayDependencies): Promise<{
  x402Url: string | undefined;
  shopUrl: string | undefined;
  report(): ServiceReport;
  setSkills(skills: Skill[]): void;
  /** Takes no more orders, and tells buyers who wait where to ask again. Jobs can still be read. */
  stopAdmitting(): void;
  stop(): Promise<void>;
}> {
  const { agent, ledger, queues, log, feePayerKey } = options;
  const { settings } = agent;
  const feePayer = options.x402 || feePayerKey ? feePayerOf(feePayerKey, agent.address) : undefined;
  const stopped = sharedController();
  const { signal } = stopped;
  const nodes = new Nodes(agent.rpcUrl, agent.network);
  const parts = { agent, ledger, queues, nodes, signal, log };
  const seller = feePayer && new X402Seller(parts, feePayer);
  const rent = new RentWatch(parts);
  const catalogue = options.shop && new Catalogue(parts, 'shop', (price, facts) => rent.closure(price, facts));
  const setSkills = (skills: Skill[]): void => {
    for (const each of [seller?.catalogue, catalogue]) each?.setSkills(skills);
  };
  setSkills(options.skills);
  if (catalogue) rent.follow(catalogue);

  const uploads = uploadRoom(settings.admission.unpaid_input_mb * 2 ** 20);
  const atEveryPort = [...(seller ? [x402Routes(parts, seller)] : []), jobRoutes(parts)];
  const ports: Port[] = [];
  async function open(
    address: ListenAddress,
    portSettings: PortSettings,
    own: Hono[],
    errorPages?: MiddlewareHandler,
  ): Promise<string> {
    const app = createApp(parts, portSettings, uploads, [...own, ...atEveryPort], errorPages);
    const port = await openPort(address, app, log);
    ports.push(port);
    return port.url;
  }
  async function close(...ending: Promise<void>[]): Promise<void> {
    stopped.abort();
    await Promise.allSettled([...ports.map((port) => port.close()), ...ending]);
    await nodes.close();
  }

  let x402Url: string | undefined;
  let shopUrl: string | undefined;
  try {
    if (options.x402 && seller) {
      const described = openApiRoutes(agent, { byX402: seller.catalogue });
      x402Url = await open(options.x402, settings.x402, [x402Index(parts, seller.catalogue), described]);
      log.info({ url: x402Url, feePayer: seller.feePayer }, 'x402 door');
    }
    if (options.shop && catalogue) {
      // The MCP SDK and the Markdown parser are large, and only a shop needs them.
      const { mcpRoutes } = await import('./mcp/routes.ts');
      const { shopPages } = await import('./shop/index.ts');
      const pages = await shopPages(parts, catalogue, options.playWallet);
      const routes = [
        pages.routes,
        apiRoutes(parts, catalogue),
        openApiRoutes(agent, { byOrder: catalogue, byX402: seller?.catalogue }),
        mcpRoutes(parts, catalogue, seller),
      ];
      shopUrl = await open(options.shop, settings.shop, routes, pages.errors);
      log.info({ url: shopUrl, feePayer: seller?.feePayer }, 'shop');
    }
  } catch (error) {
    await close();
    throw error;
  }

  const report = (): ServiceReport => {
    const { funds, problem } = seller?.feePayerWatch ?? {};
    return {
      role: 'gateway',
      skills: ((catalogue ?? seller?.catalogue)?.skills ?? []).map(({ name, price }) => ({
        name,
        price: formatMoney(price),
      })),
      shop: shopUrl ? { url: settings.shop.public_url ?? shopUrl, problem: rent.problem } : undefined,
      withoutX402: seller ? undefined : true,
      feePayerLamports: funds?.lamports === undefined ? undefined : Number(funds.lamports),
      problem,
    };
  };
  const beat = heartbeat(ledger.db, report, signal, log);
  return {
    x402Url,
    shopUrl,
    report,
    setSkills,
    stopAdmitting: () => stopped.abort(),
    stop: () => close(withTimeout(beat.done, STOP_MS, 'stopping')),
  };
}
