import pg from 'pg';
import { describe, expect, type TestContext, test, vi } from 'vitest';
import { distantPostgres } from '../../../../tests/support/distant-postgres.ts';
import { startOwnPostgres } from '../../../../tests/support/own-postgres.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { startOwnRedis } from '../../../../tests/support/redis.ts';
import { createLogger } from '../log/index.ts';
import { type Handler, openQueues, type Queues } from './index.ts';

// The tests mostly wait, so they all run at once.
vi.setConfig({ maxConcurrency: 20 });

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

async function connected({ onTestFinished }: TestContext, url: string) {
  const client = new pg.Client(url);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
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

  test('a consumer that is stopping leaves a new job in the queue', async (context) => {
    const queues = await fresh(context);
    const { released, release } = gate();
    const handler = vi.fn(() => released);
    const consumer = queues.run.consume(handler, 4);
    await queues.run.add('running');
    await until(() => expect(handler).toHaveBeenCalled());
    const stopped = consumer.stop(AbortSignal.timeout(30_000));
    await queues.run.add('late');
    release();
    await stopped;
    expect(handler).toHaveBeenCalledOnce();
    expect(await queues.bullmq[0].getJobCounts('waiting', 'active')).toMatchObject({ waiting: 1, active: 0 });
  });

  test('a backlog is done once, with no more jobs at a time than the concurrency', async (context) => {
    const queues = await fresh(context);
    const ids = Array.from({ length: 60 }, (_, index) => `job ${index}`);
    await Promise.all(ids.map((id) => queues.run.add(id)));
    const { released, release } = gate();
    const seen = consume(context, queues, () => released);
    await until(() => expect(seen).toHaveLength(4));
    expect(await queues.bullmq[0].getActiveCount()).toBe(4);
    release();
    await until(async () => expect(await queues.run.depth()).toBe(0));
    expect(seen.toSorted()).toEqual(ids.toSorted());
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

test('on Postgres a probe makes no temporary table', async (context) => {
  const databaseUrl = await freshDatabase();
  const queues = await open(context, { databaseUrl });
  await queues.run.probe();
  const client = await connected(context, databaseUrl);
  expect((await client.query("select from pg_namespace where nspname like 'pg_temp%'")).rowCount).toBe(0);
});

test.concurrent('on Postgres a listening connection that falls silent is replaced', async (context) => {
  const { server, queues } = await onPostgres(context);
  const client = await connected(context, server.url);
  consume(context, queues);
  const listeners = async () =>
    (await client.query("select pid from pg_stat_activity where application_name = 'run'")).rows.map(({ pid }) => pid);
  const silent = await until(async () => {
    const [pid] = await listeners();
    expect(pid).toBeDefined();
    return pid;
  });
  process.kill(silent, 'SIGSTOP');
  context.onTestFinished(() => void process.kill(silent, 'SIGCONT'));
  await until(async () => expect(await listeners()).toHaveLength(2));
  await context.expect(queues.run.probe()).resolves.toBeUndefined();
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

describe.concurrent('on a distant Postgres', () => {
  async function distant(context: TestContext, to = log) {
    const link = await distantPostgres(await freshDatabase(), 0);
    context.onTestFinished(() => link.stop());
    return { link, queues: await open(context, { databaseUrl: link.url }, to) };
  }

  test('a statement does not wait for the answers to those before it', async (context) => {
    const { link, queues } = await distant(context);
    await queues.run.depth();
    Object.assign(link, { delayMs: 1000, statements: 0 });
    const answeredByThen = await Promise.race(
      Array.from({ length: 20 }, () => queues.run.depth().then(() => link.statements)),
    );
    link.delayMs = 0;
    expect(answeredByThen).toBeGreaterThanOrEqual(20);
  });

  test('each job of a burst runs once, loses no lock, and costs under three statements', async (context) => {
    const warn = vi.fn();
    const { link, queues } = await distant(context, { ...log, warn });
    const ids = Array.from({ length: 128 }, (_, index) => `job ${index}`);
    const seen: string[] = [];
    Object.assign(link, { delayMs: 75, statements: 0 });
    await Promise.all(ids.map((id) => queues.run.add(id)));
    const consumer = queues.run.consume(async (id) => void seen.push(id), 64);
    await until(() => expect(seen).toHaveLength(ids.length));
    await consumer.stop(AbortSignal.timeout(30_000));

    expect(link.statements / ids.length).toBeLessThan(3);
    expect(await queues.run.depth()).toBe(0);
    expect(seen.toSorted()).toEqual(ids.toSorted());
    expect(warn).not.toHaveBeenCalled();
  });
});

test.concurrent('on Postgres the connection that carries the statements is replaced when it falls silent', async (context) => {
  const { server, queues } = await onPostgres(context);
  const client = await connected(context, server.url);
  await queues.run.add('before');
  const { rows } = await client.query(
    "select pid from pg_stat_activity where query like '%add_flow(%' and pid <> pg_backend_pid()",
  );
  process.kill(rows[0].pid, 'SIGSTOP');
  context.onTestFinished(() => void process.kill(rows[0].pid, 'SIGCONT'));
  await context.expect(queues.run.depth()).rejects.toThrow();
  await queues.run.add('after');
  expect(await queues.run.depth()).toBe(2);
});

describe.concurrent('outages', () => {
  test('while Redis is away an add fails in time, and afterwards all work resumes', async (context) => {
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
    await expect(queues.run.add('during')).rejects.toThrow(/took more/);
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
    const { host } = new pg.Client(server.url);
    const tries = () => connect.mock.contexts.filter((pool) => pool.options.host === host).length;
    // A loop with no pause would make dozens of tries between two looks of `until`.
    await until(() => expect(tries()).toBeGreaterThan(20));
    const counted = tries();
    connect.mockRestore();
    await server.resume();

    expect(counted).toBeLessThan(40);
    expect(await queues.mayHaveLostJobs()).toBe(true);
    await Promise.all([queues.run.add('after'), queues.deliver.add('after')]);
    await until(() => expect([seen.at(-1), late.mock.calls.length]).toEqual(['after', 1]));
  });
});

for (const [backend, start] of [
  ['Redis', onRedis],
  ['Postgres', async (context) => ({ queues: await open(context, { databaseUrl: await freshDatabase() }) })],
]) {
  test(`on ${backend}, a job that was delayed before the clock was set back does not wait for it`, async (context) => {
    const { queues } = await start(context);
    const now = Date.now;
    const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + 3_600_000);
    context.onTestFinished(() => clock.mockRestore());
    let runs = 0;
    const seen = consume(context, queues, async () => (runs++ === 0 ? { afterMs: 600_000 } : undefined));
    await queues.run.add('job');
    await until(() => expect(seen).toHaveLength(1));
    clock.mockRestore();
    await until(() => expect(seen).toEqual(['job', 'job']));
  });
}

test("the look for dead workers' jobs goes on after the clock is set back", async (context) => {
  const databaseUrl = await freshDatabase();
  const queues = await open(context, { databaseUrl });
  const client = await connected(context, databaseUrl);
  const later = Date.now() + 3_600_000;
  await client.query("insert into bullmq.meta (queue, field, value) values ('run', 'stalled-check', $1)", [later]);
  consume(context, queues);
  await until(async () => {
    const { rows } = await client.query("select value from bullmq.meta where field = 'stalled-check'");
    expect(Number(rows[0]?.value)).toBeLessThan(later);
  });
});
