import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { backoff, withTimeout } from '../async/index.ts';
import { describeError, type Logger } from '../log/index.ts';
import type { Backend, Pointer } from './backends.ts';
import { PatientWorker, RETRY_MS } from './patient-worker.ts';
import { evictionPolicy } from './redis-health.ts';

const CONNECT_MS = 10_000;

/** Longer than a worker's longest blocking read, so only a half-open connection is this quiet. */
const SILENCE_MS = 15_000;

export async function redisBackend(url: string, publicKey: string, log: Logger): Promise<Backend> {
  const prefix = `elisym-${publicKey}`;
  const connection = new Redis(url, {
    maxRetriesPerRequest: null,
    retryStrategy: (failures) => Math.min(backoff(failures), RETRY_MS),
    keepAlive: 5000,
    socketTimeout: SILENCE_MS,
  });
  // The listener stays, for later errors: each also fails the command that meets it.
  const failed = new Promise<never>((_, reject) => connection.on('error', reject));
  await withTimeout(Promise.race([connection.ping(), failed]), CONNECT_MS, 'its answer').catch((cause: unknown) => {
    connection.disconnect();
    throw new Error(`cannot reach Redis at REDIS_URL: ${describeError(cause)}`, { cause });
  });
  const policy = await evictionPolicy(connection);
  if (policy) {
    log.warn(
      `Redis has maxmemory-policy ${policy} and may drop queued jobs, which makes them late; set it to noeviction`,
    );
  }
  // A Redis that restarted may hold an old snapshot, marker included.
  let reconnected = false;
  connection.on('ready', () => {
    reconnected = true;
  });
  return {
    queue: (name) => new Queue<Pointer>(name, { connection, prefix, streams: { events: { maxLen: 100 } } }),
    worker: (name, processor, options) => new PatientWorker(name, processor, { ...options, connection, prefix }),
    async mayHaveLostJobs() {
      const flushed = (await withTimeout(connection.set(`${prefix}:marker`, '1', 'NX'), CONNECT_MS, 'Redis')) === 'OK';
      const lost = flushed || reconnected;
      reconnected = false;
      return lost;
    },
    close: async () => connection.disconnect(),
  };
}
