import { execaSync } from 'execa';
import { Redis } from 'ioredis';
import { startOwnRedis } from '../tests/support/redis.ts';
import type { Defer } from './defer.ts';
import type { Meter } from './processes.ts';

export const hasRedis = (): boolean =>
  Boolean(process.env.REDIS_URL) || !execaSync('redis-server', ['--version'], { reject: false }).failed;

/** REDIS_URL, where only the agent's own keys are touched and then removed, or else a server of our own. */
export async function openRedis(publicKey: string, defer: Defer): Promise<{ url: string; meter: Meter }> {
  let url = process.env.REDIS_URL;
  if (!url) {
    const server = await startOwnRedis();
    defer(() => server.stop());
    url = server.url;
  }
  const client = new Redis(url, { lazyConnect: true, retryStrategy: null }).on('error', () => {});
  await client.connect().catch(() => {
    throw new Error('cannot reach Redis; correct REDIS_URL or unset it');
  });
  defer(async () => {
    for await (const keys of client.scanStream({ match: `elisym-${publicKey}:*`, count: 1000 })) {
      if (keys.length > 0) await client.unlink(keys);
    }
    client.disconnect();
  });
  const info = async (field: string): Promise<number> =>
    Number(new RegExp(`^${field}:(\\S+)`, 'm').exec(await client.info())?.[1]);
  const meter: Meter = {
    cpuMs: async () => ((await info('used_cpu_user')) + (await info('used_cpu_sys'))) * 1000,
    memoryMb: async () => (await info('used_memory_rss')) / 2 ** 20,
  };
  return { url, meter };
}
