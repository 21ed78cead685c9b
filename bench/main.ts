import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeError } from '@elisym-fleet/shared/log';
import { bareHops } from './baseline.ts';
import type { Defer } from './defer.ts';
import { seedHistory } from './history.ts';
import type { Figures, Load } from './measure.ts';
import { moreWorkers, type Section, SLOW_MODEL, separateServices, wholeJob } from './paid-jobs.ts';
import { timeQueries } from './queries.ts';
import { hasRedis } from './redis.ts';
import { printFigures, printHardware, printTable } from './report.ts';
import { type BackendName, openStore, startStage } from './stage.ts';

export interface BenchOptions extends Load {
  /** How far away Postgres is, each way. */
  dbDelayMs?: number;
  history: number;
  sections: string[];
  backend?: BackendName;
}

const { modelMs, concurrency } = SLOW_MODEL;
const SECTIONS: [name: string, title: string, run: Section][] = [
  ['job', 'The whole paid job, in one process, on an instant model', wholeJob],
  ['baseline', 'Baseline: two bare BullMQ hops', bareHops],
  ...[1, 2, 4].map((copies): [string, string, Section] => [
    'services',
    `The whole paid job, with ${copies} of each service`,
    separateServices(copies),
  ]),
  ['workers', `Worker processes of concurrency ${concurrency}, on a ${modelMs / 1000} s model`, moreWorkers],
];

const secondsSince = (time: number): string => `${((performance.now() - time) / 1000).toFixed(0)} s`;

/** Stops all that `work` has started, however it ends. */
async function scoped<T>(work: (defer: Defer) => Promise<T>, interrupted?: Promise<never>): Promise<T> {
  const stops: (() => Promise<unknown>)[] = [];
  try {
    const working = work((stop) => stops.push(stop));
    return await (interrupted ? Promise.race([working, interrupted]) : working);
  } finally {
    for (let stop = stops.pop(); stop; stop = stops.pop()) {
      await stop().catch((error) => console.error(`While stopping: ${describeError(error)}`));
    }
  }
}

function chooseBackends(wanted: BackendName | undefined): BackendName[] {
  if (wanted === 'embedded' || hasRedis()) return wanted ? [wanted] : ['embedded', 'redis'];
  if (wanted) throw new Error('there is no Redis; install redis-server or set REDIS_URL');
  console.log('Redis is left out: install redis-server or set REDIS_URL to measure it too.');
  return ['embedded'];
}

async function run(folder: string, options: BenchOptions, defer: Defer): Promise<void> {
  const { jobs, inFlight, dbDelayMs, history, sections, backend } = options;
  const interrupted = new Promise<never>((_, reject) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => reject(new Error('interrupted')));
  });
  interrupted.catch(() => {});
  printHardware();
  console.log(`${jobs} jobs for each load, ${inFlight} at a time, on a ledger of ${history} finished jobs`);
  if (dbDelayMs !== undefined) console.log(`Postgres is ${dbDelayMs} ms away, each way`);
  const backends = chooseBackends(backend);
  const stage = await startStage(folder, defer);

  if (history > 0) {
    const began = performance.now();
    await scoped(async (own) => seedHistory(stage, await openStore(stage, 'embedded', own), history, own), interrupted);
    console.log(`Seeded in ${secondsSince(began)}.`);
  }
  for (const [, title, section] of SECTIONS.filter(([name]) => sections.includes(name))) {
    const columns = new Map<string, Figures>();
    for (const name of backends) {
      const work = async (own: Defer): Promise<Figures> =>
        section(stage, await openStore(stage, name, own, dbDelayMs), options, own);
      columns.set(name, await scoped(work, interrupted));
    }
    printFigures(title, columns);
  }
  // Last, since the clean-up changes the ledger.
  if (sections.includes('queries')) {
    printTable(
      await scoped(async (own) => timeQueries(stage, await openStore(stage, 'embedded', own), own), interrupted),
    );
  }
}

/** Returns the exit code. */
export async function main(options: BenchOptions): Promise<number> {
  const began = performance.now();
  const folder = await mkdtemp(join(tmpdir(), 'elisym-bench-'));
  try {
    await scoped((defer) => run(folder, options, defer));
  } catch (error) {
    console.error(`Failed: ${describeError(error)}. The logs stay in ${folder}.`);
    return 1;
  }
  await rm(folder, { recursive: true, force: true });
  console.log(`\nDone in ${secondsSince(began)}.`);
  return 0;
}
