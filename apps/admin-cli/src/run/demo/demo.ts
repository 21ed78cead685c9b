import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Customer, checkOutput, type Input, readInput } from '@elisym-fleet/customer';
import { shutdownSignal, startFleet } from '@elisym-fleet/fleet';
import { createLocalAgent, startBlossom, startChain, startRelay } from '@elisym-fleet/localnet';
import { loadAgent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { parseListen } from '@elisym-fleet/shared/listen';
import { createLogger } from '@elisym-fleet/shared/log';
import { dTag, formatMoney, NATIVE, STABLECOIN, toNpub } from '@elisym-fleet/shared/protocol';
import { ALL_ROLES, ROLES } from '@elisym-fleet/shared/roles';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import { webAccess } from '@elisym-fleet/web';
import { sandboxProblem } from '@elisym-fleet/worker';
import { catalogue, modelFor } from './catalogue.ts';
import { hireAgainLine } from './hire-again.ts';
import { SAMPLE_TEXT } from './sample-text.ts';
import { demoShop } from './shop.ts';
import { show, showHttpJob, showJob } from './show-job.ts';

/** What would point the demo at the operator's own agents, keys or servers. */
const OPERATORS_OWN = /^(ELISYM_|(DATABASE|REDIS|SOLANA_RPC)_URL)/;
const START_MS = 30_000;
const JOB_MS = 120_000;
const X402_PRICE = { asset: STABLECOIN, amount: 50_000n } as const;

interface DemoOptions {
  skill: string;
  inputFile?: string;
  outputFile?: string;
  keep?: boolean;
  x402?: boolean;
  shop?: boolean;
}

/** `cleanUp` collects what must be stopped, in the order in which it started. */
async function run(input: Input, options: DemoOptions, signal: AbortSignal, cleanUp: (() => unknown)[]): Promise<void> {
  const stopped = once(signal, 'abort');
  const home = await mkdtemp(join(tmpdir(), 'elisym-demo-'));
  process.once('exit', () => rmSync(home, { recursive: true, force: true, maxRetries: 3 }));
  const inherited = Object.entries(process.env).filter(([name]) => !OPERATORS_OWN.test(name));
  const env = { LOG_LEVEL: 'warn', ...Object.fromEntries(inherited), ELISYM_HOME: home };
  const log = createLogger(env, process.stderr);

  const [relay, chain, blossom, unsandboxed] = await Promise.all([
    startRelay(),
    startChain(),
    startBlossom(),
    sandboxProblem(),
  ]);
  cleanUp.push(() => Promise.all([relay.stop(), chain.stop(), blossom.stop()]));
  const localnet = { relayUrls: [relay.url], rpcUrl: chain.url, blossomUrl: blossom.url };
  const seller = await createLocalAgent(home, 'demo', localnet);
  const buyer = await createLocalAgent(home, 'customer', localnet);
  chain.fund(buyer.address, { asset: NATIVE, amount: 1_000_000_000n });
  chain.fund(buyer.address, { asset: STABLECOIN, amount: 100_000_000n });

  const { agent, secrets } = await loadAgent(seller.name, env);
  const llm = modelFor(secrets.modelKeys);
  agent.settings.llm = llm;
  const { skills, chosen } = await catalogue(options.skill, llm !== undefined);

  if (options.x402) {
    chosen.price = X402_PRICE;
    chosen.pricing = undefined;
    secrets.feePayerKey = generateWalletSecret();
    chain.fund(walletFromSecret(secrets.feePayerKey).publicKey.toBase58(), { asset: NATIVE, amount: 20_000_000n });
    chain.fund(seller.address, { asset: STABLECOIN, amount: 0n });
  }
  const x402 = options.x402 ? parseListen('--x402-listen', undefined, 0) : undefined;
  const shop = options.shop ? demoShop(agent, chain, buyer) : undefined;
  const roles = x402 || shop ? ALL_ROLES : ROLES;

  const plot = shop ? 'An agent opens its shop.' : 'A customer hires an agent and pays it.';
  console.log(`${plot} The services are real; the relay, chain and money are local.`);
  show('Localnet', `Nostr relay  ${relay.url}`, `Solana node  ${chain.url}`, `Blossom      ${blossom.url}`);
  if (unsandboxed)
    show(
      'Warning',
      'The demo runs its bundled skills unsandboxed; "elisym start" does so only if told to.',
      unsandboxed,
    );
  const sandbox = unsandboxed ? 'none' : 'bubblewrap';
  const web = webAccess(undefined, env);
  const fleet = await startFleet({
    agent,
    secrets,
    skills: x402 ? [chosen] : skills,
    roles,
    sandbox,
    env,
    log,
    signal,
    web,
    x402,
    ...shop,
  });
  cleanUp.push(() => fleet.stop());
  show(
    'Agent',
    toNpub(agent.publicKey),
    `runs ${roles.join(', ')} on an embedded Postgres${llm ? `, with the model ${llm.model}` : ''}`,
    `sells ${(x402 ? [chosen] : skills).map(({ name, price }) => `${name} (${formatMoney(price)})`).join(', ')}`,
  );
  if (fleet.webUrl) show('Web', `${fleet.webUrl}  earnings, jobs and queues, while the demo runs`);

  const { network, publicKey: provider } = agent;
  const customer = new Customer({ ...buyer, ...localnet, network, provider, timeoutMs: JOB_MS });
  cleanUp.push(() => customer.close());
  if (fleet.shopUrl) {
    await Promise.race([customer.ping(START_MS), stopped]);
    show('Shop', fleet.shopUrl, 'Open it in your browser, and pay with the play wallet. It stays open until Ctrl+C.');
    await stopped;
    return;
  }
  const wallets = { customer: buyer.address, agent: seller.address };
  const sale = { customer, chain, wallets, skill: chosen, input, output: options.outputFile };
  const url = fleet.x402Url && `${fleet.x402Url}/skills/${dTag(chosen.name)}`;
  const job = customer.ping(START_MS).then(() => (url ? showHttpJob(sale, url, buyer.walletKey) : showJob(sale)));
  await Promise.race([job, stopped]);
  signal.throwIfAborted();

  if (!options.keep && !(process.stdin.isTTY && process.stdout.isTTY)) return;
  show('Next', 'The agent stays up until Ctrl+C. To hire it again, paste this into another terminal:');
  console.log(`\n${hireAgainLine(home, provider, chosen)}`);
  await stopped;
}

export async function demo(words: string[], options: DemoOptions): Promise<void> {
  if (options.shop && words.length > 0) throw new UsageError('--shop takes no text; type it into the shop');
  const input = (await readInput(words, options.inputFile)) ?? SAMPLE_TEXT;
  if (options.outputFile !== undefined) await checkOutput(options.outputFile);
  const signal = shutdownSignal();
  const cleanUp: (() => unknown)[] = [];
  try {
    await run(input, options, signal, cleanUp);
  } catch (error) {
    throw signal.aborted ? new Error('stopped before a result came') : error;
  } finally {
    for (const stop of cleanUp.reverse()) await stop();
  }
}
