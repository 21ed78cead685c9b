import pg from 'pg';
import { describe, expect, type TestContext, test, vi } from 'vitest';
import { startOwnPostgres } from '../../../../tests/support/own-postgres.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { startOwnRedis } from '../../../../tests/support/redis.ts';
import { pause } from '../async/index.ts';
import { createLogger } from '../log/index.ts';
import { type Handler, openQueues, type Queues } from './index.ts';

// The tests mostly wait, so they all run at once.
vi.setConfig({ maxConcurrency: 20 });

const LONG_OUTAGE_MS = 20_000;
const log = createLogger({ LOG_LEVEL: 'silent' });
const until = <T>(holds: () => T | Promise<T>) => vi.waitFor(holds, { timeout: 30_000 });

async function open({ onTestFinished }: TestContext, urls: { databaseUrl?: string; redisUrl?: string }, to = log) {
  const queues = await openQueues({ databaseUrl: '', publicKey: 'agent', ...urls }, to);
  onTestFinished(() => queues.close());
  return queues;
}

async function onRedis(context: TestContext, settings: string[] = [], to = log) {
  const server = await startOwnRedis(settings);
  context.onTestFinished(() => server.stop());
  return { server, queues: await open(context, { redisUrl: server.url }, to) };
}

async function onPostgres(context: TestContext) {
  const server = await startOwnPostgres();
  context.onTestFinished(() => server.stop());
  return { server, queues: await open(context, { databaseUrl: server.url }) };
}

/** Returns the ids that the handler has been given, in order. */
function consume({ onTestFinished }: TestContext, queues: Queues, handler?: Handler) {
  const seen: string[] = [];
  const consumer = queues.run.consume(async (id, signal) => {
    seen.push(id);
    return handler?.(id, signal);
  }, 4);
  onTestFinished(() => consumer.stop(AbortSignal.abort()));
  return seen;
}

function gate() {
  let release = () => {};
  const released = new Promise<undefined>((resolve) => {
    release = () => resolve(undefined);
  });
  return { released, release };
}

describe.for(['Redis', 'Postgres'])('on %s', { concurrent: true }, (backend) => {
  const fresh = async (context: TestContext) =>
    backend === 'Redis' ? (await onRedis(context)).queues : open(context, { databaseUrl: await freshDatabase() });

  test('a job is queued once at a time, again after it finished, and again when added as it finishes', async (context) => {
    const queues = await fresh(context);
    const digits = '1'.repeat(64);
    await Promise.all([queues.run.add(digits), queues.run.add(digits)]);
    await queues.run.add(digits);
    await queues.run.add('finishing');
    const { released, release } = gate();
    const seen = consume(context, queues, async (id) => (id === 'finishing' ? released : undefined));
    await until(() => expect(seen.toSorted()).toEqual([digits, 'finishing']));

    await queues.run.add('finishing');
    release();
    await until(() => expect(seen.slice(2)).toEqual(['finishing']));
    await queues.run.add(digits);
    await until(() => expect(seen.slice(3)).toEqual([digits]));
  });

  test('a consumer that is stopped during a rest takes no job after it', async (context) => {
    const queues = await fresh(context);
    const seen = [];
    const ids = Array.from({ length: 20 }, (_, index) => `rush ${index}`);
    await Promise.all(ids.map((id) => queues.run.add(id)));
    const consumer = queues.run.consume(
      async (id) => void seen.push(id),
      64,
      () => 4,
    );
    await vi.waitFor(() => expect(seen).toHaveLength(ids.length), { timeout: 30_000, interval: 5 });
    await pause(50);
    const stopped = consumer.stop(AbortSignal.timeout(30_000));
    await pause(30);
    await Promise.all([stopped, queues.run.add('late')]);
    expect(seen).not.toContain('late');
    expect(await queues.run.depth()).toBe(1);
  });

  test('jobs are numbered in turn, which is how a copy knows its share', async (context) => {
    const queues = await fresh(context);
    await queues.run.add('a');
    await queues.deliver.add('of another queue');
    await Promise.all(['b', 'c'].map((id) => queues.run.add(id)));
    const serials = (await queues.bullmq[0].getWaiting()).map(({ id }) => Number(id));
    expect(serials.toSorted()).toEqual([1, 2, 3]);
  });

  test('a job that is done at once where it is added never reaches the backend', async (context) => {
    const queues = await fresh(context);
    const seen = consume(context, queues, async () => undefined);
    await queues.run.doOrAdd('a');
    expect(seen).toEqual(['a']);
    expect(await queues.bullmq[0]?.getJobCountByTypes()).toBe(0);
  });

  test('one that takes long or finds no room is queued, and its queued copy waits its turn', async (context) => {
    const queues = await fresh(context);
    const { released, release } = gate();
    const seen = consume(context, queues, () => released);
    await Promise.all(['a', 'b', 'c', 'd', 'no room'].map((id) => queues.run.doOrAdd(id)));
    expect(await queues.run.depth()).toBe(5);
    expect(seen.filter((id) => id === 'a')).toEqual(['a']);
    release();
    await until(() => expect(seen.toSorted()).toEqual([...'aabbccdd', 'no room']));
  });

  test('the wait that a head start asks for is kept by the queued copy', async (context) => {
    const queues = await fresh(context);
    const seen = consume(context, queues, async () => ({ afterMs: 3_600_000 }));
    await queues.run.doOrAdd('a');
    const run = queues.bullmq.find(({ name }) => name === 'run');
    await until(async () => expect(await run?.getDelayedCount()).toBe(1));
    expect(seen).toEqual(['a']);
  });

  test('a job comes back when its handler asks for that, or throws', async (context) => {
    const queues = await fresh(context);
    const seen: string[] = consume(context, queues, async () => {
      if (seen.length === 1) throw new Error('the ledger is away');
      return seen.length === 2 ? { afterMs: 10 } : undefined;
    });
    await queues.run.add('a');
    await until(() => expect(seen).toHaveLength(3));
  });

  test('a consumer with company does every job of a rush, one that it put off, and one after the rush', async (context) => {
    const queues = await fresh(context);
    const seen: string[] = [];
    const handler = async (id) => (seen.push(id) === 20 ? { afterMs: 100 } : undefined);
    const consumer = queues.run.consume(handler, 4, () => 4);
    context.onTestFinished(() => consumer.stop(AbortSignal.abort()));
    for (let index = 0; index < 40; index++) await queues.run.add(`job ${index}`);
    await until(() => expect(seen).toHaveLength(41));
    await pause(1500);
    await queues.run.add('late');
    await until(() => expect(seen).toHaveLength(42));
    expect(new Set(seen).size).toBe(41);
  });

  test('the job of a worker that is gone passes to another', async (context) => {
    const queues = await fresh(context);
    const started = gate();
    const gone = queues.run.consume(() => {
      started.release();
      return new Promise(() => {});
    }, 1);
    await queues.run.add('a');
    await started.released;
    await gone.stop(AbortSignal.abort());
    const seen = consume(context, queues);
    await until(() => expect(seen).toEqual(['a']));
  });
});

test('on Postgres only adding wakes listeners, and a probe makes no temporary table', async (context) => {
  const databaseUrl = await freshDatabase();
  const queues = await open(context, { databaseUrl });
  const client = new pg.Client(databaseUrl);
  await client.connect();
  context.onTestFinished(() => client.end());
  const { released, release } = gate();
  const seen = consume(context, queues, () => released);
  await queues.run.probe();
  await Promise.all(['a', 'b', 'c'].map((id) => queues.run.add(id)));
  await until(() => expect(seen).toHaveLength(3));

  const heard = vi.fn();
  await client.on('notification', heard).query('listen bullmq_events');
  release();
  await until(async () => expect(await queues.run.depth()).toBe(0));
  expect((await client.query("select from pg_namespace where nspname like 'pg_temp%'")).rowCount).toBe(0);
  expect(heard).not.toHaveBeenCalled();
  await queues.run.add('d');
  await until(() => expect(heard).toHaveBeenCalled());
});

describe('on Postgres a busy consumer with company stops listening', { concurrent: true }, () => {
  async function setUp(context: TestContext) {
    const { server, queues } = await onPostgres(context);
    const client = new pg.Client(server.url);
    await client.connect();
    context.onTestFinished(() => client.end());
    /** The pool's check of a connection overwrites its last word, so a miss is tried again with a new rush. */
    const whoSaid = async (word: string): Promise<number> => {
      const { rows } = await client.query('select pid from pg_stat_activity where query ~* $1', [`\\m${word} `]);
      expect(rows).toHaveLength(1);
      return rows[0].pid;
    };
    const seen: string[] = [];
    const consumer = queues.run.consume(
      async (id) => void seen.push(id),
      64,
      () => 4,
    );
    context.onTestFinished(() => consumer.stop(AbortSignal.abort()));
    let added = 0;
    /** Adds jobs until it has stopped, and returns the server's process that it had listened through. */
    const rush = () =>
      until(async () => {
        await pause(1500);
        return vi.waitFor(async () => {
          await Promise.all([1, 2, 3].map(() => queues.run.add(`rush ${added++}`)));
          return whoSaid('unlisten');
        }, 2000);
      });
    return { queues, seen, rush, whoSaid };
  }

  test('and listens again after the rush', async (context) => {
    const { rush, whoSaid } = await setUp(context);
    await until(async () => {
      const pid = await rush();
      await vi.waitFor(async () => context.expect(await whoSaid('listen')).toBe(pid), 4000);
    });
  });

  test('and replaces that connection if it falls silent meanwhile', async (context) => {
    const { queues, seen, rush } = await setUp(context);
    const pid = await rush();
    process.kill(pid, 'SIGSTOP');
    context.onTestFinished(() => void process.kill(pid, 'SIGCONT'));
    await pause(3000);
    await queues.run.add('after the rush');
    await until(() => context.expect(seen).toContain('after the rush'));
  });
});

test('on Postgres the job of a worker that is gone goes ahead of the backlog', async (context) => {
  const queues = await open(context, { databaseUrl: await freshDatabase() });
  await queues.run.add('first');
  const taken = vi.fn(() => new Promise(() => {}));
  const gone = queues.run.consume(taken, 1);
  await until(() => expect(taken).toHaveBeenCalled());
  await gone.stop(AbortSignal.abort());

  await Promise.all(['a', 'b', 'c', 'd', 'e'].map((id) => queues.run.add(id)));
  consume(context, queues, () => new Promise(() => {}));
  const next = async () => (await queues.bullmq[0].getWaiting()).map(({ data }) => data.id);
  await until(async () => expect(await next()).toEqual(['first', 'e']));
});

describe.concurrent('outages', () => {
  test('while Redis is away for 20 s an add fails in time, and afterwards all work resumes', async (context) => {
    const { server, queues } = await onRedis(context);
    const { released, release } = gate();
    const seen: string[] = consume(context, queues, async () =>
      seen.length === 1 ? released.then(() => ({ afterMs: 0 })) : undefined,
    );
    await queues.run.add('before');
    await until(() => expect(seen).toEqual(['before']));
    await queues.mayHaveLostJobs();

    await server.halt();
    release();
    await Promise.all([expect(queues.run.add('during')).rejects.toThrow(/took more/), pause(LONG_OUTAGE_MS)]);
    await server.resume();

    await queues.run.add('after');
    await until(() => expect(seen.slice(1)).toEqual(expect.arrayContaining(['before', 'after'])));
    expect(await queues.mayHaveLostJobs()).toBe(true);
    expect(await queues.mayHaveLostJobs()).toBe(false);
  });

  test('a consumer stops and the queues close while Redis is away', async (context) => {
    const { server, queues } = await onRedis(context);
    const handler = vi.fn(async () => undefined);
    const consumer = queues.run.consume(handler, 1);
    await queues.run.add('a');
    await until(() => expect(handler).toHaveBeenCalled());
    await server.halt();
    await expect(consumer.stop(new AbortController().signal).then(() => queues.close())).resolves.toBeUndefined();
  });

  test('a flush is noticed, and a job that is added again does not run beside itself', async (context) => {
    const { server, queues } = await onRedis(context);
    const { released, release } = gate();
    const seen = consume(context, queues, async (id) => (id === 'running' ? released : undefined));
    await queues.run.add('running');
    await until(() => expect(seen).toEqual(['running']));
    await queues.mayHaveLostJobs();
    expect(await queues.mayHaveLostJobs()).toBe(false);

    await server.flush();
    expect(await queues.mayHaveLostJobs()).toBe(true);
    await queues.run.add('running');
    await queues.run.add('next');
    await until(() => expect(seen).toContain('next'));
    expect(seen).toEqual(['running', 'next']);
    release();
    await until(() => expect(seen).toEqual(['running', 'next', 'running']));
  });

  test('a Redis that may evict keys is reported', async (context) => {
    const warn = vi.fn();
    const watched = Object.assign(createLogger({ LOG_LEVEL: 'silent' }), { warn });
    await onRedis(context, [], watched);
    expect(warn).not.toHaveBeenCalled();
    await onRedis(context, ['--maxmemory-policy', 'allkeys-lru'], watched);
    expect(warn).toHaveBeenCalledWith(expect.stringMatching(/allkeys-lru.*noeviction/));
  });

  test("while Postgres's socket is gone nothing spins, and a consumer that starts meanwhile works afterwards", async (context) => {
    const { server, queues } = await onPostgres(context);
    const seen = consume(context, queues);
    await queues.run.add('before');
    await until(() => expect(seen).toEqual(['before']));

    await server.halt();
    const connect = vi.spyOn(pg.Pool.prototype, 'connect');
    const late = vi.fn(async () => undefined);
    const consumer = queues.deliver.consume(late, 1);
    context.onTestFinished(() => consumer.stop(AbortSignal.abort()));
    await expect(queues.run.add('during')).rejects.toThrow();
    await pause(6000);
    const { host } = new pg.Client(server.url);
    const tries = connect.mock.contexts.filter((pool) => pool.options.host === host).length;
    connect.mockRestore();
    await server.resume();

    expect(tries).toBeGreaterThan(0);
    expect(tries).toBeLessThan(200);
    expect(await queues.mayHaveLostJobs()).toBe(true);
    await Promise.all([queues.run.add('after'), queues.deliver.add('after')]);
    await until(() => expect([seen.at(-1), late.mock.calls.length]).toEqual(['after', 1]));
  });
});
