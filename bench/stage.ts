import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { ledgerFolder } from '@elisym-fleet/fleet';
import {
  createLocalAgent,
  type LocalAgent,
  type LocalChain,
  type Localnet,
  type LocalRelay,
  startBlossom,
  startChain,
  startRelay,
} from '@elisym-fleet/localnet';
import { openEmbedded, prepareCluster, serverProcesses } from '@elisym-fleet/postgres-server';
import { type Ledger, openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { NATIVE } from '@elisym-fleet/shared/protocol';
import { type DistantPostgres, distantPostgres } from '../tests/support/distant-postgres.ts';
import { Customers, SKILL } from './customers.ts';
import type { Defer } from './defer.ts';
import { MODEL } from './model.ts';
import { type Meter, processMeter } from './processes.ts';
import { openRedis } from './redis.ts';

export type BackendName = 'embedded' | 'redis';

export const silent = createLogger({ LOG_LEVEL: 'silent' });

/** What lasts for the whole run. */
export interface Stage {
  folder: string;
  home: string;
  agent: LocalAgent;
  localnet: Localnet;
  relay: LocalRelay;
  chain: LocalChain;
  customers: Customers;
}

/** The servers of one section. */
export interface Store {
  databaseUrl: string;
  /** With `--db-delay`, the agent reaches Postgres through this proxy. */
  link?: DistantPostgres;
  redisUrl?: string;
  meters: Map<string, Meter>;
}

const SKILL_FILE = `---\nname: ${SKILL}\ndescription: Echoes\ncapabilities: [${SKILL}]\nprice: 0.001\n---\nRepeat the input.\n`;

export async function startStage(folder: string, defer: Defer): Promise<Stage> {
  const chain = await startChain();
  defer(() => chain.stop());
  const relay = await startRelay();
  defer(() => relay.stop());
  const blossom = await startBlossom();
  defer(() => blossom.stop());

  const home = join(folder, 'home');
  const localnet = { relayUrls: [relay.url], rpcUrl: chain.url, blossomUrl: blossom.url };
  const agent = await createLocalAgent(home, 'seller', localnet, {
    llm: { provider: 'anthropic', model: MODEL },
    // A seeded month would otherwise be scrubbed all at once, in the middle of a measurement.
    ledger: { retention_days: 365 },
    admission: { max_request_age_secs: 3600 },
  });
  chain.fund(agent.address, { asset: NATIVE, amount: 1_000_000_000n });
  await mkdir(join(folder, 'skills', SKILL), { recursive: true });
  await writeFile(join(folder, 'skills', SKILL, 'SKILL.md'), SKILL_FILE);
  return { folder, home, agent, localnet, relay, chain, customers: new Customers(relay, chain, agent.publicKey) };
}

/** Starts the agent's embedded Postgres, which its processes then join, so that it is metered apart from them. */
export async function openStore(
  { agent }: Stage,
  backend: BackendName,
  defer: Defer,
  delayMs?: number,
): Promise<Store> {
  const folder = ledgerFolder({ folder: dirname(agent.configFile), network: 'devnet' });
  const database = await openEmbedded(folder);
  defer(() => database.release());
  const { postmaster } = await serverProcesses(await prepareCluster(folder));
  if (!postmaster) throw new Error('the embedded Postgres has no process');
  const meters = new Map([['Postgres', processMeter(postmaster)]]);
  const link = delayMs === undefined ? undefined : await distantPostgres(database.url, delayMs);
  if (link) defer(() => link.stop());
  const store = { databaseUrl: database.url, link, meters };
  if (backend === 'embedded') return store;
  const redis = await openRedis(agent.publicKey, defer);
  return { ...store, redisUrl: redis.url, meters: meters.set('Redis', redis.meter) };
}

export function ledgerOf({ agent }: Stage, { databaseUrl }: Store): Promise<Ledger> {
  return openLedger(databaseUrl, { publicKey: agent.publicKey, network: 'devnet' }, silent);
}
