import { type Meter, sum } from './processes.ts';

export interface Load {
  jobs: number;
  /** Jobs between their request and their result at any moment. */
  inFlight: number;
}

/** Before the clock starts, so that code is compiled, connections are open and statements are prepared. */
export const warmUpJobs = (jobs: number): number => Math.min(jobs, 200);
/** Sold one at a time, to measure how long a customer waits. */
export const singleJobs = (jobs: number): number => Math.min(Math.ceil(jobs / 50), 40);

/** Figures by the name of their row. */
export type Figures = Record<string, number>;

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

/** Does `work` for each item, `atOnce` at a time. */
export async function inLanes<T, R>(items: T[], atOnce: number, work: (item: T) => Promise<R>): Promise<R[]> {
  const line = items.values();
  const results: R[] = [];
  const lane = async (): Promise<void> => {
    for (const item of line) results.push(await work(item));
  };
  await Promise.all(Array.from({ length: atOnce }, lane));
  return results;
}

/** The rate of `jobs` jobs, and their CPU time in all and for each part. */
export async function measure(
  jobs: number,
  meters: Map<string, Meter>,
  work: () => Promise<unknown>,
): Promise<Figures> {
  const read = (): Promise<number[]> => Promise.all([...meters.values()].map((meter) => meter.cpuMs()));
  const before = await read();
  const began = performance.now();
  await work();
  const seconds = (performance.now() - began) / 1000;
  const used = (await read()).map((ms, at) => (ms - (before[at] ?? 0)) / jobs);
  return {
    'jobs a second': jobs / seconds,
    'CPU per job, ms': sum(used),
    ...Object.fromEntries([...meters.keys()].map((name, at) => [`  ${name}`, used[at] ?? 0])),
  };
}
