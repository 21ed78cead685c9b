import { pause } from '@elisym-fleet/shared/async';
import { SELLING_ROLES } from '@elisym-fleet/shared/roles';
import type { Waits } from './customers.ts';
import type { Defer } from './defer.ts';
import { openFleet } from './fleet.ts';
import { type Figures, inLanes, type Load, measure, median, singleJobs, warmUpJobs } from './measure.ts';
import { type Meter, sum, together } from './processes.ts';
import type { Stage, Store } from './stage.ts';

export const SLOW_MODEL = { modelMs: 2000, concurrency: 8 };
/** How often each of a worker's slots is filled. */
const ROUNDS = 3;
/** Lets the last job's bookkeeping end before the next one is timed. */
const REST_MS = 25;

export type Section = (stage: Stage, store: Store, load: Load, defer: Defer) => Promise<Figures>;

async function underLoad(
  { customers, chain }: Stage,
  store: Store,
  { jobs, inFlight }: Load,
  services: [string, Meter][],
): Promise<Figures> {
  const meters = new Map([...services, ...store.meters]);
  const orders = customers.prepare(jobs);
  await inLanes(customers.prepare(warmUpJobs(jobs)), inFlight, (order) => customers.buy(order));
  const counters = (): Figures => ({
    ...(store.link && { 'statements to Postgres per job': store.link.statements }),
    'RPC calls per job': sum(Object.values(chain.calls)),
    'relay events per job, to the agent': customers.traffic.toAgent,
    'relay events per job, from the agent': customers.traffic.fromAgent,
    'relay bytes per job, to the agent': customers.traffic.bytesToAgent,
    'relay bytes per job, from the agent': customers.traffic.bytesFromAgent,
    "the harness's own CPU per job, ms": sum(Object.values(process.cpuUsage())) / 1000,
  });
  const before = counters();
  const figures = await measure(jobs, meters, () => inLanes(orders, inFlight, (order) => customers.buy(order)));
  const perJob = Object.entries(counters()).map(([name, count]) => [name, (count - (before[name] ?? 0)) / jobs]);
  const memoryMb = sum(await Promise.all([...meters.values()].map((meter) => meter.memoryMb())));
  return { ...figures, 'memory at the end of the load, MB': memoryMb, ...Object.fromEntries(perJob) };
}

function oneAtATime({ customers }: Stage, jobs: number, announce: boolean): Promise<Waits[]> {
  return inLanes(customers.prepare(singleJobs(jobs)), 1, async (order) => {
    await pause(REST_MS);
    return customers.buy(order, { announce });
  });
}

export const wholeJob: Section = async (stage, store, load, defer) => {
  const fleet = await openFleet(stage, store, defer);
  const began = performance.now();
  const agent = fleet.start();
  await fleet.ready(1);
  const started = {
    'start to the first answer, ms': performance.now() - began,
    'memory after the start, without the servers, MB': await agent.memoryMb(),
  };
  const loaded = await underLoad(stage, store, load, [['elisym', agent]]);
  const announced = await oneAtATime(stage, load.jobs, true);
  const unannounced = await oneAtATime(stage, load.jobs, false);
  return {
    ...loaded,
    ...started,
    'request to invoice, median ms': median([...announced, ...unannounced].map((waits) => waits.invoiceMs)),
    'payment to result, announced, median ms': median(announced.map((waits) => waits.resultMs)),
    'payment to result, unannounced, median ms': median(unannounced.map((waits) => waits.resultMs)),
  };
};

/** Time for copies to see each other's heartbeats, and to divide the work. */
const DIVIDING_MS = 6000;

/** Each service's figures are those of all its copies together. */
export const separateServices =
  (copies: number): Section =>
  async (stage, store, load, defer) => {
    const fleet = await openFleet(stage, store, defer);
    const services = SELLING_ROLES.map((role): [string, Meter] => [
      role,
      together(Array.from({ length: copies }, () => fleet.start(role))),
    ]);
    await fleet.ready(copies);
    if (copies > 1) await pause(DIVIDING_MS);
    return underLoad(stage, store, load, services);
  };

export const moreWorkers: Section = async (stage, store, _load, defer) => {
  const { customers } = stage;
  const fleet = await openFleet(stage, store, defer, SLOW_MODEL);
  fleet.start('ingest');
  fleet.start('payment-watcher');
  const figures: Figures = {};
  let running = 0;
  for (const workers of [1, 2, 4]) {
    for (; running < workers; running++) fleet.start('worker');
    await fleet.ready(workers);
    const slots = workers * SLOW_MODEL.concurrency;
    await inLanes(customers.prepare(slots), slots, (order) => customers.buy(order));
    const orders = customers.prepare(slots * ROUNDS);
    const began = performance.now();
    await inLanes(orders, 2 * slots, (order) => customers.buy(order));
    const limit = (slots * 1000) / SLOW_MODEL.modelMs;
    figures[`jobs a second with ${workers} (at most ${limit})`] = (orders.length * 1000) / (performance.now() - began);
  }
  return figures;
};
