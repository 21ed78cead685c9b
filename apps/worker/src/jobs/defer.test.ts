import { heartbeat, liveServices, loadJobs, openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { openQueues } from '@elisym-fleet/shared/queues';
import { expect, onTestFinished, test } from 'vitest';
import { addJobs } from '../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { startOwnRedis } from '../../../../tests/support/redis.ts';
import { JobTimer } from './job-timer.ts';
import { runHandler } from './run-job.ts';

const log = createLogger({ LOG_LEVEL: 'silent' });
const publicKey = 'a'.repeat(64);
const settings = { recovery: { deadline_secs: 1, max_retries: 1 }, blossom: {} };
const runner = { run: async () => ({ text: 'done' }) };
const { signal } = new AbortController();

const loaded = (skills) => ({
  all: skills,
  find: (name) => skills.find((skill) => skill.name === name),
  healthOf() {},
});

async function setUp({ withSkill = true, redisUrl = undefined } = {}) {
  const databaseUrl = await freshDatabase();
  const ledger = await openLedger(databaseUrl, { publicKey, network: 'devnet' }, log);
  const ended = new AbortController();
  const report = {
    role: 'worker',
    queue: { passed: true },
    models: [],
    concurrency: 1,
    runMs: 0,
    skills: withSkill ? [{ name: 'rare' }] : [],
  };
  const beat = heartbeat(ledger.db, () => report, ended.signal, log);
  onTestFinished(async () => {
    ended.abort();
    await beat.done;
    await ledger.close();
  });
  await expect.poll(() => liveServices(ledger.db)).toHaveLength(1);
  let serial = 0;
  return {
    load: async (id) => (await loadJobs(ledger.db, [id]))[0],
    async paidJob(changes = {}) {
      const id = `job-${serial++}`;
      const request = { id, customer: 'c', skill: 'rare', form: 'plain', carriers: [], requestedAt: 0 };
      const paid = { status: 'paid', asset: 'sol', amount: 0n, paidAt: new Date(), input: { text: 'hi' } };
      await addJobs(ledger.db, [{ ...request, ...paid, ...changes }]);
      return id;
    },
    async worker(skills) {
      const queues = await openQueues({ databaseUrl, redisUrl, publicKey }, log);
      onTestFinished(() => queues.close());
      return {
        queues,
        handler: runHandler({
          settings,
          loadedSkills: loaded(skills),
          runner,
          ledger,
          queues,
          log,
          jobTimer: new JobTimer(),
        }),
      };
    },
  };
}

test('a worker without the skill neither starts a deadline nor enforces one, and spaces out a long queue', async () => {
  const { load, paidJob, worker } = await setUp();
  const { handler } = await worker([]);
  const [fresh, overdue] = [await paidJob(), await paidJob({ waitingSince: new Date(0) })];
  for (const id of [fresh, overdue]) expect(await handler(id, signal)).toHaveProperty('afterMs');
  expect(await load(fresh)).toMatchObject({ status: 'paid', waitingSince: null, attempts: 0, failure: null });
  expect(await load(overdue)).toMatchObject({ status: 'paid' });

  const laters = await Promise.all(Array.from({ length: 500 }, () => handler(fresh, signal)));
  expect(laters.at(-1).afterMs).toBeGreaterThan(3000);
});

test('a job whose skill no live worker has waits as in any outage', async () => {
  const { load, paidJob, worker } = await setUp({ withSkill: false });
  const { handler } = await worker([]);
  const [fresh, overdue] = [await paidJob(), await paidJob({ waitingSince: new Date(0) })];
  for (const id of [fresh, overdue]) await handler(id, signal);
  expect(await load(fresh)).toMatchObject({ status: 'paid', waitingSince: expect.any(Date) });
  expect(await load(overdue)).toMatchObject({ status: 'failed' });
});

test.each(['Postgres', 'Redis'])('on %s, jobs find the one worker in five that has their skill', async (backend) => {
  const redis = backend === 'Redis' ? await startOwnRedis() : undefined;
  onTestFinished(() => redis?.stop());
  const { load, paidJob, worker } = await setUp({ redisUrl: redis?.url });
  const workers = [];
  for (const skills of [[], [], [], [], [{ name: 'rare' }]]) workers.push(await worker(skills));
  const consumers = workers.map(({ queues, handler }) => queues.run.consume(handler, 4));
  onTestFinished(async () => void (await Promise.all(consumers.map((each) => each.stop(AbortSignal.timeout(5000))))));

  // One at a time: a crowd would reach every worker anyway.
  for (let n = 0; n < 5; n++) {
    const id = await paidJob();
    await workers[0].queues.run.add(id);
    await expect.poll(() => load(id)).toMatchObject({ status: 'executed', failure: null });
  }
});
