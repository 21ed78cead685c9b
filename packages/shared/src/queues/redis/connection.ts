import { createHash, randomUUID } from 'node:crypto';
import { Redis } from 'ioredis';
import { backoff, withTimeout } from '../../async/index.ts';
import { describeError } from '../../log/index.ts';
import { clusterRoute } from './cluster.ts';
import { explainFault } from './faults.ts';
import { parseRedisUrl, type RedisSettings } from './url.ts';

export const ANSWER_MS = 10_000;

const retryDelay = (failures: number): number => backoff(failures, { firstMs: 250, longestMs: 1000 });

const RECONNECTING: RedisSettings = {
  maxRetriesPerRequest: null,
  retryStrategy: retryDelay,
  sentinelRetryStrategy: retryDelay,
  // Short enough to pass over a dead Sentinel and still answer in time.
  connectTimeout: 5000,
  keepAlive: 5000,
  // Longer than a worker's longest blocking read, so only a half-open connection is this quiet.
  socketTimeout: 15_000,
  // After a failover the address leads to the new primary, while open connections stay with the old one.
  reconnectOnError: ({ message }) => /\b(READONLY|UNBLOCKED|MASTERDOWN|CLUSTERDOWN|NOREPLICAS)\b/.test(message),
};

/** Does what BullMQ's scripts do: takes several keys, makes up another, and writes each kind of value. */
const PROOF = `
local job = KEYS[1] .. ':job'
redis.call('SET', KEYS[1], cjson.encode(cmsgpack.unpack(cmsgpack.pack({1}))), 'PX', 10000)
local function write(command, key, ...)
  redis.call(command, key, ...)
  redis.call('DEL', key)
end
write('HSET', job, 'a', 1)
write('LPUSH', KEYS[2], 1)
write('XADD', KEYS[3], '*', 'a', 1)
redis.call('DEL', KEYS[1])
redis.call('ZADD', KEYS[4], 0, 1)
redis.call('PEXPIRE', KEYS[4], 10000)`;
const PROOF_SHA = createHash('sha1').update(PROOF).digest('hex');

export interface RedisInfo {
  /** Unknown where the server does not tell. */
  policy?: string;
  evictedKeys?: string;
  isSentinel: boolean;
}

/** Undefined if the user may not run INFO. We avoid CONFIG GET, which hosts forbid far more often. */
export async function readInfo(connection: Redis): Promise<RedisInfo | undefined> {
  const info = await connection.info().catch(() => undefined);
  if (info === undefined) return undefined;
  const field = (name: string): string | undefined => new RegExp(`^${name}:([\\w-]+)`, 'm').exec(info)?.[1];
  return {
    policy: field('maxmemory_policy'),
    evictedKeys: field('evicted_keys'),
    isSentinel: field('(?:redis|server)_mode') === 'sentinel',
  };
}

interface ProvenRedis {
  connection: Redis;
  /** The start of the agent's keys. */
  prefix: string;
  info?: RedisInfo;
}

async function prove(connection: Redis, prefix: string): Promise<ProvenRedis> {
  const info = await readInfo(connection);
  if (info?.isSentinel) throw new Error('it is a Sentinel, which holds no data');
  const key = `${prefix}:proof:${randomUUID()}`;
  const marker = `${key}:marker`;
  const keys = [key, `${key}:wait`, `${key}:events`, marker];
  await connection.eval(PROOF, keys.length, ...keys);
  await connection.evalsha(PROOF_SHA, keys.length, ...keys);
  await connection.bzpopmin(marker, 1);
  return { connection, prefix, info };
}

/** ioredis sums up a round of Sentinels as "unreachable", whatever the last of them said. */
function sentinelFault(error: Error): Error {
  const said = /^All sentinels are unreachable.* Last error: (.*)/s.exec(error.message)?.[1];
  return said ? new Error(`a Sentinel named no primary: ${said}`, { cause: new Error(said) }) : error;
}

async function open(settings: RedisSettings, prefix: string): Promise<ProvenRedis> {
  const connection = new Redis(settings);
  const failed = new Promise<never>((_, reject) => {
    // The listener stays, for later errors: each also fails the command that meets it.
    connection.on('error', (error) => reject(sentinelFault(error)));
    const hungUp = (): void => reject(new Error('Connection is closed.'));
    connection.once('close', hungUp).once('ready', () => connection.off('close', hungUp));
  });
  try {
    return await withTimeout(Promise.race([failed, prove(connection, prefix)]), ANSWER_MS, 'its answer');
  } catch (error) {
    connection.disconnect();
    throw error;
  }
}

/** The braces make a hash tag, which keeps all of an agent's keys in one slot of a cluster. */
async function openAnyLayout(settings: RedisSettings, publicKey: string): Promise<ProvenRedis> {
  const prefix = `elisym-{${publicKey}}`;
  if (settings.sentinels) return open(settings, prefix);
  // A single server is treated as a cluster of one node.
  const route = clusterRoute(settings);
  const proven = await open(route.settings, prefix);
  const learn = (): Promise<void> =>
    withTimeout(route.learnNodes(proven.connection), ANSWER_MS, 'Redis').catch(() => {});
  proven.connection.on('ready', learn);
  await learn();
  return proven;
}

/** Connects, and checks that the queues can work there. Its error says what is wrong and what to change. */
export async function connectRedis(url: string, publicKey: string): Promise<ProvenRedis> {
  const settings = { ...parseRedisUrl(url), ...RECONNECTING };
  const { username, password } = settings;
  return openAnyLayout(settings, publicKey)
    .catch((error: unknown) => {
      // In redis://WORD@host, ioredis reads a user and redis-cli a password.
      if (!username || password || !/WRONGPASS|NOAUTH/.test(describeError(error))) throw error;
      const sentinelPassword = settings.sentinelPassword || username;
      return openAnyLayout({ ...settings, username: undefined, password: username, sentinelPassword }, publicKey);
    })
    .catch(async (error: unknown) => {
      throw await explainFault(error, settings);
    });
}
