import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { createLocalAgent, startBlossom, startChain, startRelay } from '@elisym-fleet/localnet';
import { pause } from '@elisym-fleet/shared/async';
import { assetsOn, perAsset } from '@elisym-fleet/shared/protocol';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import pg from 'pg';
import { startModel } from '../../bench/model.ts';
import { freePort } from '../support/free-port.ts';
import { startOwnPostgres } from '../support/own-postgres.ts';
import { startOwnRedis } from '../support/redis.ts';
import { fundFeePayer } from '../support/x402-buyer.ts';
import { type Fault, SERVICES } from './schedule.ts';
import { ELISYM, elisym, Service } from './service.ts';
import type { Statement } from './statement.ts';

const PRICES = { sol: '0.001', usdc: '0.1' };
const COMMAND_MS = 60_000;
/** A stall of seconds would pass unnoticed, so the node's newest block is made this old at once. */
const STALL_AGE_SECS = 120;

/** Each run answers differently, so a job whose two runs were both delivered cannot hide. */
const SCRIPT = `#!/bin/sh
read -r input
case "$input" in fail*) exit 1 ;; esac
sleep 0.3
[ -z "$ELISYM_CHARGE_FILE" ] || echo $((40000 + \${#input})) > "$ELISYM_CHARGE_FILE"
echo "$input:$(od -An -N8 -tx8 /dev/urandom)"
`;

const DELEGATION = "delegation: {mechanism: spl-approve, suggested_cap_subunits: '1000000'}";
const MORE_FIELDS = { 'usdc-model': DELEGATION, 'usdc-script': `${DELEGATION}\nmetered: {min: '0.01'}` };

async function writeSkills(folder: string): Promise<void> {
  for (const [token, price] of Object.entries(PRICES)) {
    const modes = {
      script: 'mode: dynamic-script\nscript: run.sh',
      model: 'max_input_chars: 100\nmax_job_tokens: 9000',
    };
    for (const [work, mode] of Object.entries(modes)) {
      const name = `${token}-${work}`;
      const skill = join(folder, 'skills', name);
      const fields = `capabilities: [${name}]\nexample: hello\nprice: ${price}\ntoken: ${token}\n${mode}\n${MORE_FIELDS[name] ?? ''}`;
      await mkdir(skill, { recursive: true });
      await writeFile(join(skill, 'SKILL.md'), `---\nname: ${name}\ndescription: Echoes\n${fields}\n---\nEcho it.\n`);
      await writeFile(join(skill, 'run.sh'), SCRIPT, { mode: 0o755 });
    }
  }
}

/** Starts two of each service and all that they need, on this machine alone. `defer` gets what stops each part. */
export async function startStage(folder: string, defer: (stop: () => Promise<void>) => void) {
  async function own<Part extends { stop(): Promise<void> }>(starting: Part | Promise<Part>): Promise<Part> {
    const part = await starting;
    defer(() => part.stop());
    return part;
  }
  const chain = await own(startChain());
  // The agent's node, which has the faults. Customers and the audit use the chain's first node, which has none.
  const node = await own(chain.addNode());
  // The audit needs every event.
  const relays = [await own(startRelay({ storedBytes: Infinity })), await own(startRelay({ storedBytes: Infinity }))];
  const model = await own(startModel(0, (input) => `${input}: ${randomUUID()}`));
  const blossom = await own(startBlossom());
  const redis = await own(startOwnRedis());
  const postgres = await own(startOwnPostgres());

  const home = join(folder, 'home');
  const localnet = { relayUrls: relays.map(({ url }) => url), rpcUrl: chain.url, blossomUrl: blossom.url };
  const delegateKey = generateWalletSecret();
  const delegate = walletFromSecret(delegateKey).publicKey.toBase58();
  chain.fund(delegate, { asset: 'sol', amount: 10_000_000_000n });
  const settings = {
    delegation: { delegate_secret_key: delegateKey },
    recovery: { max_retries: 2 },
    refunds: { auto: true },
    llm: { provider: 'anthropic', model: 'echo' },
  };
  const agent = await createLocalAgent(home, 'seller', { ...localnet, rpcUrl: node.url }, settings);
  // For the network fees of refunds.
  chain.fund(agent.address, { asset: 'sol', amount: 1_000_000_000n });
  await writeSkills(folder);

  const { PATH } = process.env;
  const env = { PATH, HOME: folder, ELISYM_HOME: home, DATABASE_URL: postgres.url, REDIS_URL: redis.url };
  const place = { cwd: folder, env: { ...env, ANTHROPIC_API_KEY: 'chaos-model-key', ANTHROPIC_BASE_URL: model.url } };
  const services = new Map<string, Service>();
  const doors: string[] = [];
  const withKey = { ...place, env: { ...env, ELISYM_FEE_PAYER_SECRET_KEY: fundFeePayer(chain, agent.address) } };
  for (const { name, role } of SERVICES) {
    const door = role === 'gateway' ? `127.0.0.1:${await freePort()}` : undefined;
    if (door) doors.push(`http://${door}`);
    const args = ['start', agent.name, '--headless', '--role', role, ...(door ? ['--shop-listen', door] : [])];
    services.set(name, await own(new Service(() => elisym(name, args, door ? withKey : place))));
  }

  /** Payments and refunds land unseen, then the node comes back without those slots, and at last regains them. */
  async function restartNode(lastsMs: number, signal: AbortSignal): Promise<void> {
    const from = chain.nextSlot();
    node.stall();
    await pause(lastsMs * 0.3, signal);
    await node.stop();
    await pause(lastsMs * 0.1, signal);
    node.restart(from);
    await node.start();
    await pause(lastsMs * 0.6, signal);
    node.restoreHistory();
  }

  /** Returns when the fault is over. */
  async function inflict({ kind, target, lastsMs }: Fault, signal: AbortSignal): Promise<void> {
    if (kind === 'restart') return restartNode(lastsMs, signal);
    const server = target === 'redis' ? redis : postgres;
    if (kind === 'hang') return services.get(target)?.hang(lastsMs, signal);
    if (kind === 'kill' || kind === 'roll')
      await services.get(target)?.end(kind === 'kill' ? 'SIGKILL' : 'SIGTERM', lastsMs);
    if (kind === 'flush') await redis.flush();
    if (kind === 'drop') relays[target === 'relay-1' ? 0 : 1]?.dropConnections();
    if (kind === 'throttle') node.throttled = true;
    if (kind === 'stall') node.stall(STALL_AGE_SECS);
    if (kind === 'stop') await server.halt();
    await pause(lastsMs, signal);
    if (kind === 'throttle') node.throttled = false;
    if (kind === 'stall') node.catchUp();
    if (kind === 'stop') await server.resume();
  }

  return {
    chain,
    relays,
    localnet,
    agent,
    delegate,
    doors,
    inflict,
    snapshotLedger: postgres.snapshot,
    /** How many of these jobs the ledger calls failed. It only paces the run: the audit never reads the ledger. */
    async countFailed(ids: string[]): Promise<number> {
      const client = new pg.Client(postgres.url);
      await client.connect();
      const query = "select from jobs where id = any($1) and status = 'failed'";
      return (await client.query(query, [ids]).finally(() => client.end())).rows.length;
    },
    /** Of the services together, with the CPU time of their scripts. */
    usage() {
      const each = [...services.values()].map((service) => service.usage());
      const total = (key) => each.reduce((sum, usage) => sum + usage[key], 0);
      return { cpuMs: total('cpuMs'), megabytes: total('megabytes') };
    },
    ownExits: () => [...services.values()].reduce((sum, { ownExits }) => sum + ownExits, 0),
    balances: () =>
      perAsset((asset) => (assetsOn('devnet').includes(asset) ? chain.balance(agent.address, asset) : 0n)),
    /** What `elisym statement --json` prints. */
    async statement(): Promise<Statement> {
      const options = { ...place, timeout: COMMAND_MS, maxBuffer: Infinity };
      return JSON.parse((await promisify(execFile)(process.execPath, [ELISYM, 'statement', '--json'], options)).stdout);
    },
    /** The exit code of `elisym refund --all`. */
    async refundAll(): Promise<number | null> {
      const child = elisym('refund', ['refund', '--all'], place);
      const deadline = setTimeout(() => child.kill('SIGKILL'), COMMAND_MS);
      const [code] = await once(child, 'exit').finally(() => clearTimeout(deadline));
      return code;
    },
  };
}

export type Stage = Awaited<ReturnType<typeof startStage>>;
