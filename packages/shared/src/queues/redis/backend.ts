import { Queue, Worker } from 'bullmq';
import { withTimeout } from '../../async/index.ts';
import type { Logger } from '../../log/index.ts';
import type { Backend, JobRef } from '../backends.ts';
import { ANSWER_MS, connectRedis, readInfo } from './connection.ts';
import { evictionWarning } from './health.ts';

const INFO_EVERY_MS = 5000;

/** Redis may evict an entry and keep its deduplication key, after which every add of that job would do nothing. */
async function forgetIfGone(queue: Queue<JobRef>, deduplicationId: string): Promise<void> {
  const holder = await queue.getDeduplicationJobId(deduplicationId);
  if (holder && ['unknown', 'completed', 'failed'].includes(await queue.getJobState(holder))) {
    await queue.removeDeduplicationKey(deduplicationId);
  }
}

export async function redisBackend(url: string, publicKey: string, log: Logger): Promise<Backend> {
  const { connection, prefix, info: first } = await connectRedis(url, publicKey);
  const warning = evictionWarning(first);
  if (warning) log.warn(warning);
  // BullMQ and ioredis each send INFO when they connect, and print to the console if it is refused or shows eviction.
  const shared = { connection, prefix, skipVersionCheck: !first || Boolean(warning) };
  if (!first) connection.options.enableReadyCheck = false;

  let info = first;
  let infoAt = Number.NEGATIVE_INFINITY;
  let mayEvict = first?.policy !== 'noeviction';
  // A Redis that restarted, or a replica that took over, may hold an old state, marker included.
  let lost = false;
  connection.on('ready', () => {
    lost = true;
  });

  async function lookForLosses(): Promise<void> {
    if ((await connection.set(`${prefix}:marker`, '1', 'NX')) === 'OK') lost = true;
    if (!info || performance.now() - infoAt < INFO_EVERY_MS) return;
    infoAt = performance.now();
    const now = (await readInfo(connection)) ?? info;
    const changed = now.policy !== info.policy && evictionWarning(now);
    if (changed) log.warn(changed);
    if (now.evictedKeys !== info.evictedKeys) lost = true;
    mayEvict ||= now.policy !== 'noeviction';
    info = now;
  }

  class EvictionProofQueue extends Queue<JobRef> {
    override async addBulk(jobs: Parameters<Queue<JobRef>['addBulk']>[0]): ReturnType<Queue<JobRef>['addBulk']> {
      if (mayEvict) {
        const ids = jobs.flatMap(({ opts }) => opts?.deduplication?.id ?? []);
        await Promise.all(ids.map((id) => forgetIfGone(this, id)));
      }
      return super.addBulk(jobs);
    }
  }

  return {
    queue: (name, options) => new EvictionProofQueue(name, { ...options, ...shared }),
    worker: (name, options) => new Worker(name, null, { ...options, ...shared }),
    forgetStalledCheck: (queue) => connection.del(queue.getBackend().toKey('stalled-check')),
    async mayHaveLostJobs() {
      await withTimeout(lookForLosses(), ANSWER_MS, 'Redis');
      const answer = lost;
      lost = false;
      return answer;
    },
    close: async () => connection.disconnect(),
  };
}
