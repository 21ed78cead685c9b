import { Redis } from 'ioredis';
import pg from 'pg';
import { describe, expect, type TestContext, test, vi } from 'vitest';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { startOwnRedis } from '../../../../tests/support/redis.ts';
import { createLogger } from '../log/index.ts';
import { keepProving, openQueues } from './index.ts';

const log = createLogger({ LOG_LEVEL: 'silent' });
const until = (holds: () => void) => vi.waitFor(holds, { timeout: 30_000 });

async function stage({ onTestFinished }: TestContext, backend: string) {
  const redis = backend === 'Redis' ? await startOwnRedis() : undefined;
  onTestFinished(() => redis?.stop());
  const databaseUrl = redis ? '' : await freshDatabase();
  const queues = await openQueues({ databaseUrl, redisUrl: redis?.url, publicKey: 'agent' }, log);
  const ended = new AbortController();
  onTestFinished(() => {
    ended.abort();
    return queues.close();
  });

  async function traces(): Promise<unknown[]> {
    if (redis) {
      const client = new Redis(redis.url);
      return client.keys('*probe*').finally(() => client.disconnect());
    }
    const client = new pg.Client(databaseUrl);
    await client.connect();
    const found = client.query("select id from bullmq.job where name = 'probe'");
    return (await found.finally(() => client.end())).rows;
  }
  function consume(handler: (id: string) => Promise<undefined>): void {
    const consumer = queues.run.consume(handler, 1);
    onTestFinished(() => consumer.stop(AbortSignal.abort()));
  }
  const prove = () => keepProving(queues.run, { signal: ended.signal, log, onChange() {} });
  return { redis, queues, traces, consume, prove };
}

describe.for(['Redis', 'Postgres'])('on %s', { concurrent: true }, (backend) => {
  test('a probe passes with a consumer or without, reaches no handler and leaves nothing', async (context) => {
    const { queues, traces, consume } = await stage(context, backend);
    const handler = vi.fn(async () => undefined);
    await queues.run.probe();
    consume(handler);
    await queues.run.probe();
    expect(handler).not.toHaveBeenCalled();
    expect(await traces()).toEqual([]);
  });

  test('a probe passes a busy worker and its backlog, which keeps its order', async (context) => {
    const { queues, consume } = await stage(context, backend);
    const seen: string[] = [];
    let release = () => {};
    const released = new Promise<undefined>((resolve) => {
      release = () => resolve(undefined);
    });
    for (const id of ['a', 'b', 'c']) await queues.run.add(id);
    consume((id) => {
      seen.push(id);
      return released;
    });
    await until(() => expect(seen).toEqual(['a']));
    await queues.run.probe();
    expect([seen, await queues.run.depth()]).toEqual([['a'], 3]);
    release();
    await until(() => expect(seen).toEqual(['a', 'b', 'c']));
  });

  test('a job that gets ahead of a probe keeps its place, and does not hold the probe up', async (context) => {
    const { queues, consume } = await stage(context, backend);
    const [run] = queues.bullmq;
    await queues.run.add('second');
    // The last thing that a probe asks before it is taken by hand. A spy would be restored when the next test starts.
    run.isPaused = vi
      .fn(run.isPaused.bind(run))
      .mockImplementationOnce(() => run.add('first', { id: 'first' }, { lifo: true }).then(() => false));
    await queues.run.probe();
    const seen: string[] = [];
    consume(async (id) => void seen.push(id));
    await until(() => expect(seen).toEqual(['first', 'second']));
  });

  test('a paused queue takes jobs and proves nothing, until it is resumed', async (context) => {
    const { queues, consume, prove } = await stage(context, backend);
    consume(async () => undefined);
    await queues.bullmq[0].pause();
    await expect(queues.run.probe()).rejects.toThrow('the run queue is paused');
    expect(await queues.run.depth()).toBe(0);
    const proof = prove();
    await until(() => expect(proof()).toEqual({ passed: false, problem: 'the run queue is paused' }));
    await queues.bullmq[0].resume();
    await until(() => expect(proof()).toEqual({ passed: true }));
  });
});

test('a Redis that answers and is full proves nothing', async (context) => {
  const { redis, queues } = await stage(context, 'Redis');
  const client = new Redis(redis?.url ?? '');
  await client.config('SET', 'maxmemory', '1').finally(() => client.disconnect());
  await expect(queues.run.probe()).rejects.toThrow(/did not pass through the run queue: .*OOM/);
});
