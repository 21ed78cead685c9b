import { randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { consume } from '../packages/shared/src/queues/consumer.ts';
import { Fetcher } from '../packages/shared/src/queues/fetcher.ts';
import { postgresBackend } from '../packages/shared/src/queues/postgres-backend.ts';
import { redisBackend } from '../packages/shared/src/queues/redis/backend.ts';
import { inLanes, measure, median, singleJobs, warmUpJobs } from './measure.ts';
import type { Section } from './paid-jobs.ts';
import { type Meter, sum } from './processes.ts';
import { silent } from './stage.ts';

const PATIENCE_MS = 60_000;

/** Not `processMeter`: the servers are children of this process, and have meters of their own. */
const thisProcess: Meter = {
  cpuMs: async () => sum(Object.values(process.cpuUsage())) / 1000,
  memoryMb: async () => process.memoryUsage.rss() / 2 ** 20,
};

/** An id passes through two queues, on the agent's own connection settings, and nothing else is done. */
export const bareHops: Section = async (
  { agent },
  { databaseUrl, link, redisUrl, meters },
  { jobs, inFlight },
  defer,
) => {
  const backend = redisUrl
    ? await redisBackend(redisUrl, agent.publicKey, silent)
    : await postgresBackend(link?.url ?? databaseUrl);
  defer(() => backend.close());
  const arrivals = new EventEmitter().setMaxListeners(0);

  function hop(name: string, next: (id: string) => unknown): (id: string) => Promise<unknown> {
    const queue = backend.queue(name, {});
    defer(() => queue.close());
    // Finished jobs stay: trimming after each would be most of the cost on Postgres, and the agent does not pay it.
    const fetcher = new Fetcher(backend, queue, console.error);
    const reporting = { log: silent, report: console.error };
    const consumer = consume(fetcher, async (id) => void (await next(id)), inFlight, reporting);
    defer(() => consumer.stop(AbortSignal.abort()));
    return (id) => queue.addBulk([{ name, data: { id } }]);
  }
  const second = hop('second-hop', (id) => arrivals.emit(id));
  const first = hop('first-hop', second);

  async function pass(id: string): Promise<number> {
    const began = performance.now();
    const arrived = once(arrivals, id, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => {
      throw new Error(`a job of the baseline is lost: it did not arrive in ${PATIENCE_MS / 1000} s`);
    });
    await Promise.all([arrived, first(id)]);
    return performance.now() - began;
  }
  const passAll = (count: number, atOnce: number): Promise<number[]> =>
    inLanes(
      Array.from({ length: count }, () => randomUUID()),
      atOnce,
      pass,
    );

  await passAll(warmUpJobs(jobs), inFlight);
  const figures = await measure(jobs, new Map([['BullMQ', thisProcess], ...meters]), () => passAll(jobs, inFlight));
  return { ...figures, 'both hops, one job at a time, median ms': median(await passAll(singleJobs(jobs), 1)) };
};
