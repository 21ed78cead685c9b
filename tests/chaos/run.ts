import { once } from 'node:events';
import { pause, sharedController } from '@elisym-fleet/shared/async';
import { generateNostrSecret } from '@elisym-fleet/shared/protocol';
import { count, violations } from './audit.ts';
import { buy, newCustomer, type PlannedJob, type Purchase } from './customers.ts';
import { buyByDelegation } from './delegated-buyers.ts';
import { gatherEvidence } from './evidence.ts';
import { buyByX402 } from './http-buyers.ts';
import { awaitSettled, rollBackLedger } from './rollback.ts';
import { type Fault, type Shape, schedule, seeded } from './schedule.ts';
import { buyByLink, buyOverMcp } from './shop-buyers.ts';
import { type Stage, startStage } from './stage.ts';
import { statementViolations } from './statement.ts';

/** The relays and the chain share this process with the customers, and a larger crowd would starve them. */
const CUSTOMERS_AT_ONCE = 96;
const READY_MS = 60_000;
/** After the last fault, for every customer to have paid and waited. */
const CUSTOMERS_MS = 300_000;

/** Who buys each of twelve jobs in a row. The others go over Nostr. Odd places are priced in USDC, and even ones in SOL. */
const BUYERS = {
  1: buyByX402,
  3: buyByLink,
  4: buyOverMcp,
  5: buyByDelegation,
  7: buyByX402,
  10: buyByLink,
  11: buyByDelegation,
};

export interface ChaosOptions extends Shape {
  jobs: number;
  /** Gets the agent's files and a log for each process. */
  folder: string;
  signal: AbortSignal;
  /** Ends the run early, with an audit of what has been sold. */
  enough?: AbortSignal;
  onFault?(fault: Fault): void;
  onTenth?(tenth: { cpuMsPerJob: number; megabytes: number }): void;
}

export interface Outage {
  target: string;
  /** Jobs that were paid and unanswered when it ended, and the longest that one of them still waited. */
  waiting: number;
  longestMs: number;
}

/** After 20 failed pulls in an hour, the agent turns away every new owner, and each buyer here is one. */
const MAX_LATE_REVOKERS = 15;

/** Half of the delegated buyers revoke. Some, spread over the run, do so while their job is under way, and the rest before. */
function revokesAfterMs(index: number, jobs: number): number | undefined {
  if (index % 12 !== 11) return undefined;
  const turn = Math.floor(index / 12);
  const isLate = turn % Math.ceil(jobs / 12 / MAX_LATE_REVOKERS) === 0;
  return isLate ? 1 + ((turn * 337) % 1000) : 0;
}

/** A sandbox costs as much as all the rest of a job, so in a long run most jobs go to the model. */
function planJob(index: number, jobs: number): PlannedJob {
  const asset = index % 2 === 0 ? 'sol' : 'usdc';
  const byScript = index % Math.ceil(jobs / 3000) === 0 || index % 201 === 0;
  const fails = byScript && index % 15 === 7;
  const input = `${fails ? 'fail' : 'job'} ${index}`;
  const relays = index % 7 === 0 ? [0, 1] : [(index >> 1) % 2];
  const skill = `${asset}-${byScript ? 'script' : 'model'}`;
  return { asset, relays, skill, input, freeloads: index % 10 === 0, revokesAfterMs: revokesAfterMs(index, jobs) };
}

/** Tells what each tenth of the jobs has cost. Call the result after each job. */
function meter(stage: Stage, { jobs, onTenth }: ChaosOptions, signal: AbortSignal): () => void {
  const size = Math.ceil(jobs / 10);
  let { cpuMs } = stage.usage();
  let [done, megabytes] = [0, 0];
  const timer = setInterval(() => (megabytes = Math.max(megabytes, stage.usage().megabytes)), 500);
  signal.addEventListener('abort', () => clearInterval(timer));
  return () => {
    if (++done % size !== 0) return;
    const now = stage.usage().cpuMs;
    onTenth?.({ cpuMsPerJob: (now - cpuMs) / size, megabytes });
    [cpuMs, megabytes] = [now, 0];
  };
}

function play(stage: Stage, options: ChaosOptions, signal: AbortSignal) {
  const began = performance.now();
  const over = sharedController();
  for (const each of [signal, options.enough]) each?.addEventListener('abort', () => over.abort());
  const until = async (atMs: number): Promise<boolean> => {
    await pause(Math.max(0, began + atMs - performance.now()), over.signal);
    signal.throwIfAborted();
    return !over.signal.aborted;
  };
  const inflicted: (Fault & { endedAt: number })[] = [];
  const lanes = schedule(options).map(async (lane) => {
    for (const fault of lane) {
      if (!(await until(fault.atMs))) return;
      options.onFault?.(fault);
      await stage.inflict(fault, signal);
      inflicted.push({ ...fault, endedAt: performance.now() });
    }
  });
  const arrival = seeded(options.seed, 'arrivals');
  const arrivals = Array.from({ length: options.jobs }, () => arrival() * options.spanMs).sort((a, b) => a - b);
  const line = arrivals.entries();
  const counted = meter(stage, options, signal);
  const buying = Array.from({ length: CUSTOMERS_AT_ONCE }, async () => {
    const purchases: Purchase[] = [];
    for (const [index, atMs] of line) {
      if (!(await until(atMs))) break;
      purchases.push(await (BUYERS[index % 12] ?? buy)(stage, planJob(index, options.jobs), signal));
      counted();
      // The audit reads transactions, and only a failed job's wallet has a refund to receive.
      const { input, wallet } = purchases.at(-1) ?? {};
      if (options.lasting && wallet && input?.startsWith('job')) stage.chain.discard(wallet);
    }
    return purchases;
  });
  return { began, lanes, buying, inflicted };
}

function waitsAfter({ target, endedAt }: { target: string; endedAt: number }, purchases: Purchase[]): Outage {
  const waits = purchases
    .filter((job) => job.paidAt < endedAt && job.endedAt > endedAt)
    .map((job) => job.endedAt - endedAt);
  return { target, waiting: waits.length, longestMs: waits.reduce((a, b) => Math.max(a, b), 0) };
}

/** Serves `jobs` paid jobs under the seed's faults, and audits them. Stops all that it started, however it ends. */
export async function runChaos(options: ChaosOptions) {
  const ended = sharedController();
  const { signal } = ended;
  const interrupt = (): void => ended.abort(new Error('interrupted'));
  options.signal.addEventListener('abort', interrupt, { signal });
  const aborted = once(signal, 'abort').then(() => Promise.reject(signal.reason));
  aborted.catch(() => {});
  const stops: (() => Promise<unknown>)[] = [];

  try {
    const stage = await startStage(options.folder, (stop) => stops.unshift(stop));
    const openingBalances = stage.balances();
    const visitor = newCustomer(stage, { nostrKey: generateNostrSecret() });
    await Promise.race([visitor.ping(READY_MS), aborted]).finally(() => visitor.close());

    const { began, lanes, buying, inflicted } = play(stage, options, signal);
    // A lane that is cut short still brings its server back, which must precede that server's stop.
    stops.unshift(() => Promise.allSettled(lanes));
    const limitMs = 4 * options.spanMs + CUSTOMERS_MS;
    void pause(limitMs, signal).then(() => ended.abort(new Error(`the run took more than ${limitMs / 1000} s`)));
    const [bought] = await Promise.race([Promise.all([Promise.all(buying), Promise.all(lanes)]), aborted]);
    const purchases = bought.flat();

    await awaitSettled(stage, purchases, signal);
    const rollback = { kind: 'rollback', target: 'postgres', atMs: performance.now() - began, lastsMs: 0 } as const;
    options.onFault?.(rollback);
    purchases.push(...(await rollBackLedger(stage, signal)));
    inflicted.push({ ...rollback, endedAt: performance.now() });
    // It pays what is over the daily cap, and must repeat nothing that was paid by itself.
    const exitCode = await stage.refundAll();
    const evidence = await gatherEvidence(stage, purchases);
    const ownExits = stage.ownExits();
    return {
      counts: count(evidence),
      violations: [
        ...violations(evidence),
        ...statementViolations(await stage.statement(), openingBalances, stage.balances()),
        ...(exitCode === 0 ? [] : [`elisym refund --all exited with ${exitCode}`]),
        ...(ownExits === 0 ? [] : [`${ownExits} processes exited by themselves`]),
      ],
      faults: inflicted,
      outages: inflicted.filter(({ kind }) => kind === 'stop').map((fault) => waitsAfter(fault, purchases)),
      waitsMs: purchases.map(({ paidAt, endedAt }) => endedAt - paidAt).sort((a, b) => a - b),
      turnedAway: purchases.reduce((sum, { turnedAway }) => sum + turnedAway, 0),
    };
  } finally {
    ended.abort();
    for (const stop of stops) await stop();
  }
}

export type Report = Awaited<ReturnType<typeof runChaos>>;
