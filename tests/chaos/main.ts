import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeError } from '@elisym-fleet/shared/log';
import { type Report, runChaos } from './run.ts';
import type { Fault } from './schedule.ts';

const OUTAGE_MS = 20_000;
const MS_PER_JOB = { short: 120, long: 40 };
/** Past this many jobs, a run goes about as fast as two cores allow. Were it asked for more, jobs would outlast the faults. */
const SHORT_RUN = 2000;
const MS_PER_ROUND = 60_000;
const MAX_ROUNDS = 12;
const MAX_LISTED = 20;

const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;

function announce({ kind, target, atMs, lastsMs }: Fault): void {
  console.error(`${seconds(atMs).padStart(9)}  ${kind} ${target}${lastsMs > 0 ? ` for ${seconds(lastsMs)}` : ''}`);
}

function print({ counts, faults, outages, waitsMs, turnedAway, violations }: Report): void {
  const times = (kind: Fault['kind']): number => faults.filter((fault) => fault.kind === kind).length;
  const rows: [string, string | number][] = [
    ['SIGKILLs', times('kill')],
    ['SIGSTOPs', times('hang')],
    ['restarts by SIGTERM', times('roll')],
    ['Redis flushes', times('flush')],
    ['stops of Redis or Postgres', times('stop')],
    ['rollbacks of the ledger', times('rollback')],
    ['drops of relay connections', times('drop')],
    ['throttlings of the node', times('throttle')],
    ['stalls of the node', times('stall')],
    ['restarts of the node', times('restart')],
    ['requests that were turned away', turnedAway],
    ['payments on the chain', counts.payments],
    ['  with exactly one result', counts.oneResult],
    ['  with exactly one refund', counts.oneRefund],
    ['  with neither', counts.lost],
    ['  with more than one', counts.twice],
    ['  pulled by the delegate', counts.pulled],
    ['delegated jobs with no charge or result', counts.uncharged],
    ['requests answered and never paid', counts.unpaid],
    ['  with a result', counts.servedUnpaid],
    ['payment to answer, median', seconds(waitsMs[Math.floor(waitsMs.length / 2)] ?? 0)],
    ['payment to answer, longest', seconds(waitsMs.at(-1) ?? 0)],
    ...outages.map(({ target, waiting, longestMs }): [string, string] => [
      `${target} back to last of ${waiting} answers`,
      seconds(longestMs),
    ]),
    ['violations', violations.length],
  ];
  console.log();
  for (const [name, value] of rows) console.log(`${name.padEnd(40)}${String(value).padStart(8)}`);
  for (const violation of violations.slice(0, MAX_LISTED)) console.log(`  ${violation}`);
}

/** Returns the exit code. */
export async function main({ seed, jobs }: { seed: number; jobs: number }): Promise<number> {
  const began = performance.now();
  const spanMs = Math.max(MS_PER_ROUND, Math.min(jobs, SHORT_RUN) * MS_PER_JOB.short, jobs * MS_PER_JOB.long);
  const rounds = Math.min(MAX_ROUNDS, Math.round(spanMs / MS_PER_ROUND));
  const shape = { seed, spanMs, outageMs: OUTAGE_MS, rounds, lasting: jobs > SHORT_RUN };
  const onTenth = ({ cpuMsPerJob, megabytes }) =>
    console.log(
      `${seconds(performance.now() - began).padStart(9)}  a tenth: ${cpuMsPerJob.toFixed(1)} ms of CPU a job, ${megabytes.toFixed(0)} MB at most`,
    );
  const folder = await mkdtemp(join(tmpdir(), 'elisym-chaos-'));
  const interrupted = new AbortController();
  const enough = new AbortController();
  process.on('SIGTERM', () => interrupted.abort());
  process.on('SIGINT', () => interrupted.abort());
  process.on('SIGUSR2', () => enough.abort());
  console.error(`${jobs} paid jobs in ${seconds(spanMs)}, seed ${seed}; logs in ${folder}`);

  try {
    const report = await runChaos({
      ...shape,
      jobs,
      folder,
      signal: interrupted.signal,
      enough: enough.signal,
      onFault: announce,
      onTenth,
    });
    print(report);
    if (report.violations.length > 0) throw new Error('a promise was broken');
  } catch (error) {
    console.error(`Failed: ${describeError(error)}. The logs stay in ${folder}.`);
    return 1;
  }
  await rm(folder, { recursive: true, force: true });
  console.log(`Passed in ${seconds(performance.now() - began)}.`);
  return 0;
}
