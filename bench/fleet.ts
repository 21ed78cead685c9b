import { once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import { Customer } from '@elisym-fleet/customer';
import { pause } from '@elisym-fleet/shared/async';
import { liveServices } from '@elisym-fleet/shared/ledger';
import { generateNostrSecret } from '@elisym-fleet/shared/protocol';
import { elisym } from '../tests/chaos/service.ts';
import type { Defer } from './defer.ts';
import { startModel } from './model.ts';
import { type Meter, processMeter } from './processes.ts';
import { ledgerOf, type Stage, type Store } from './stage.ts';

const READY_MS = 60_000;
const STOP_MS = 10_000;

export interface Fleet {
  /** Runs the built program: one service, or with no role all that `elisym start` runs. */
  start(role?: string): Meter;
  /** Waits for this many workers, and for the answer to a ping. */
  ready(workers: number): Promise<void>;
}

export interface FleetOptions {
  modelMs?: number;
  /** `worker.concurrency`, where it is not the default. */
  concurrency?: number;
}

export async function openFleet(stage: Stage, store: Store, defer: Defer, options: FleetOptions = {}): Promise<Fleet> {
  const { agent, folder, home, localnet } = stage;
  const model = await startModel(options.modelMs ?? 0);
  defer(() => model.stop());
  if (options.concurrency) {
    const config = await readFile(agent.configFile, 'utf8');
    await writeFile(agent.configFile, `${config}\n[worker]\nconcurrency = ${options.concurrency}\n`);
    defer(() => writeFile(agent.configFile, config));
  }
  // Else the new processes would be sent the requests of the section before.
  stage.relay.forgetEvents();
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    ELISYM_HOME: home,
    DATABASE_URL: store.link?.url,
    REDIS_URL: store.redisUrl,
    ANTHROPIC_API_KEY: 'bench-model-key',
    ANTHROPIC_BASE_URL: model.url,
  };

  return {
    start(role) {
      const args = ['start', agent.name, '--headless', ...(role ? ['--role', role] : [])];
      const child = elisym(role ?? 'agent', args, { cwd: folder, env });
      if (!child.pid) throw new Error('elisym did not start');
      const exited = once(child, 'exit');
      defer(async () => {
        child.kill('SIGTERM');
        const overdue = setTimeout(() => child.kill('SIGKILL'), STOP_MS);
        await exited.finally(() => clearTimeout(overdue));
      });
      return processMeter(child.pid);
    },

    async ready(workers) {
      const deadline = performance.now() + READY_MS;
      const ledger = await ledgerOf(stage, store);
      const keys = { nostrKey: generateNostrSecret(), provider: agent.publicKey };
      const visitor = new Customer({ ...localnet, ...keys, network: 'devnet', timeoutMs: READY_MS });
      try {
        while ((await liveServices(ledger.db)).filter(({ role }) => role === 'worker').length !== workers) {
          if (performance.now() > deadline) throw new Error(`${workers} workers did not come up`);
          await pause(100);
        }
        await visitor.ping(READY_MS);
      } finally {
        await Promise.all([visitor.close(), ledger.close()]);
      }
    },
  };
}
