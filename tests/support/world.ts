import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { LLMock } from '@copilotkit/aimock';
import type { Input } from '@elisym-fleet/customer';
import { Customer } from '@elisym-fleet/customer';
import { createLocalAgent, type ExtraSettings, startBlossom, startChain, startRelay } from '@elisym-fleet/localnet';
import { generateNostrSecret } from '@elisym-fleet/shared/protocol';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import { onTestFailed, onTestFinished } from 'vitest';
import { freshDatabase } from './postgres.ts';
import { ELISYM, type Launch, Program } from './program.ts';

export const FUNDS = { sol: 10_000_000_000n, usdc: 100_000_000n };
export const STACK_TRACE = /^\s+at .+:\d+:\d+|\\n\s+at /m;

/** A skill's files by name. One that starts with `#!` is executable. */
export type SkillFiles = Record<string, string>;

/** A dynamic-script skill that runs `shell`, which by default answers with its input in capitals. */
export function scriptSkill(
  name: string,
  { price = '0.01', token = 'sol', shell = 'tr a-z A-Z', fields: more = '' } = {},
): SkillFiles {
  const fields = `price: ${price}\ntoken: ${token}\nmode: dynamic-script\nscript: run.sh\n${more}`.trimEnd();
  return {
    'SKILL.md': `---\nname: ${name}\ndescription: A test skill\ncapabilities: [${name}]\n${fields}\n---\n`,
    'run.sh': `#!/bin/sh\n${shell}\n`,
  };
}

export interface WorldOptions {
  /** By folder. */
  skills?: Record<string, SkillFiles>;
  settings?: ExtraSettings;
  /** How many localnet relays to start. */
  relays?: number;
  /** Relays that the test has started itself. */
  otherRelays?: string[];
  /** The ledger is otherwise in a new database on the run's server, which is quicker to start. */
  embedded?: boolean;
  env?: NodeJS.ProcessEnv;
}

const WAIT_MS = 45_000;
const READY_MS = 60_000;

/**
 * An agent's folder and all that surrounds it, on loopback. Call it inside a test: everything is stopped and removed
 * when the test ends, and a failed test prints what its programs wrote.
 */
export async function createWorld(options: WorldOptions = {}) {
  const { skills = { shout: scriptSkill('shout') }, otherRelays = [] } = options;
  const programs: Program[] = [];
  onTestFailed(() => {
    for (const { launch, output } of programs) console.error(`$ ${launch.command.slice(1).join(' ')}\n${output}`);
  });

  // These hooks run in reverse, so programs stop while their servers and folder still exist.
  const folder = await mkdtemp(join(tmpdir(), 'elisym-world-'));
  onTestFinished(() => rm(folder, { recursive: true, force: true, maxRetries: 10 }));
  const chain = await startChain();
  onTestFinished(() => chain.stop());
  const blossom = await startBlossom();
  onTestFinished(() => blossom.stop());
  const relays = await Promise.all(Array.from({ length: options.relays ?? 1 }, () => startRelay()));
  onTestFinished(async () => void (await Promise.all(relays.map((relay) => relay.stop()))));
  const model = new LLMock({ port: 0, host: '127.0.0.1' });
  // The mock answers 404 to a message that it does not expect, which would close every skill at its probe.
  model.on({ predicate: ({ messages }) => messages.at(-1).content === 'ping' }, { content: 'OK' });
  await model.start();
  onTestFinished(() => model.stop());
  onTestFinished(async () => void (await Promise.all(programs.map((program) => program.stop()))));

  const home = join(folder, 'home');
  const localnet = {
    relayUrls: [...relays.map(({ url }) => url), ...otherRelays],
    rpcUrl: chain.url,
    blossomUrl: blossom.url,
  };
  const llm = { provider: 'anthropic', model: 'test-model' } as const;
  const agent = await createLocalAgent(home, 'seller', localnet, { llm, ...options.settings });
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    ELISYM_HOME: home,
    DATABASE_URL: options.embedded ? undefined : await freshDatabase(),
    ANTHROPIC_API_KEY: 'test-model-key',
    ANTHROPIC_BASE_URL: model.url,
    OPENAI_BASE_URL: `${model.url}/v1`,
    ...options.env,
  };

  async function writeSkill(name: string, files: SkillFiles) {
    for (const [file, text] of Object.entries(files)) {
      const path = join(folder, 'skills', name, file);
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
    }
  }
  for (const [name, files] of Object.entries(skills)) await writeSkill(name, files);

  function launch(how: Launch) {
    const program = new Program(how);
    programs.push(program);
    return program;
  }

  function elisym(args: string[], moreEnv: NodeJS.ProcessEnv = {}) {
    return launch({ command: [process.execPath, ELISYM, ...args], cwd: folder, env: { ...env, ...moreEnv } });
  }

  function fund(address: string) {
    chain.fund(address, { asset: 'sol', amount: FUNDS.sol });
    chain.fund(address, { asset: 'usdc', amount: FUNDS.usdc });
  }

  /** A new customer with a funded wallet. */
  function customer(timeoutMs = WAIT_MS) {
    const walletKey = generateWalletSecret();
    fund(walletFromSecret(walletKey).publicKey.toBase58());
    const keys = { nostrKey: generateNostrSecret(), walletKey };
    const buyer = new Customer({ ...localnet, ...keys, network: 'devnet', provider: agent.publicKey, timeoutMs });
    onTestFinished(() => buyer.close());
    return buyer;
  }

  return {
    folder,
    home,
    env,
    chain,
    blossom,
    relays,
    model,
    agent,
    writeSkill,
    removeSkill: (name: string) => rm(join(folder, 'skills', name), { recursive: true }),
    launch,
    elisym,
    customer,

    /** Runs the agent's services, or only `roles`. It does not wait: see `ready`. */
    start({ roles = [], env: moreEnv }: { roles?: string[]; env?: NodeJS.ProcessEnv } = {}) {
      return elisym(['start', agent.name, '--headless', ...roles.flatMap((role) => ['--role', role])], moreEnv);
    },

    /** Waits until the agent answers a ping, which at its start it does once it can take a job, or after 10 s. */
    ready: () => customer().ping(READY_MS),

    /** Ends a program with `signal` and starts the same command again. */
    async restart(program: Program, signal: NodeJS.Signals = 'SIGTERM') {
      await program.stop(signal);
      return launch(program.launch);
    },

    /** Another of the operator's agents, with a funded wallet. */
    async addAgent(name: string) {
      const added = await createLocalAgent(home, name, localnet);
      fund(added.address);
      return added;
    },
  };
}

export type World = Awaited<ReturnType<typeof createWorld>>;

/** The standard output of a command that must succeed. */
export async function printed(world: World, ...args: string[]): Promise<string> {
  const program = world.elisym(args);
  if ((await program.exited) !== 0) throw new Error(`elisym ${args.join(' ')} failed: ${program.output}`);
  return program.stdout;
}

/** Requests a job and pays its invoice, as an honest customer does. */
export async function order(customer: Customer, capability: string, input: Input) {
  const jobId = await customer.request(capability, input);
  const invoice = await customer.invoice(jobId);
  if (!invoice) throw new Error(`job ${jobId} was served without an invoice`);
  const { signature } = await customer.pay(jobId, invoice);
  return { jobId, invoice, signature, result: () => customer.result(jobId) };
}
