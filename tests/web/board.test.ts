import { createLogger } from '@elisym-fleet/shared/log';
import { KIND } from '@elisym-fleet/shared/protocol';
import { openQueues } from '@elisym-fleet/shared/queues';
import { expect, onTestFinished, test } from 'vitest';
import { startRedis } from '../support/redis.ts';
import { seedJobs } from '../support/seed.ts';
import { startWithWeb } from '../support/web.ts';
import { createWorld, order } from '../support/world.ts';

test.for(['Postgres', 'Redis'])(
  'on %s, queueing a delivered, unpaid, failed or refunded job changes nothing, and Bull Board cannot strand one',
  async (backend) => {
    const redis = backend === 'Redis' ? await startRedis() : undefined;
    onTestFinished(() => redis?.stop());
    const world = await createWorld({ env: { REDIS_URL: redis?.url } });
    const { url, sql, program } = await startWithWeb(world);
    await world.ready();
    const customer = world.customer();
    const sold = await order(customer, 'shout', 'once');
    await sold.result();
    const unpaid = await customer.request('shout', 'never');
    await customer.invoice(unpaid);
    await seedJobs(sql, 260, { days: 1 });
    await sql.query(`update jobs set skill = 'shout'`);
    const { rows } = await sql.query(`select distinct on (status, refunded_at is null) jobs.id
      from jobs left join debts on job_id = jobs.id where status in ('failed', 'expired')`);
    expect(rows).toHaveLength(3);

    const where = { databaseUrl: world.env.DATABASE_URL, redisUrl: redis?.url, publicKey: world.agent.publicKey };
    const queues = await openQueues(where, createLogger({ LOG_LEVEL: 'silent' }));
    onTestFinished(() => queues.close());
    const idle = () => expect.poll(async () => (await queues.run.depth()) + (await queues.deliver.depth())).toBe(0);
    const books = async () => [
      (await sql.query('select * from jobs order by id')).rows,
      (await sql.query('select * from debts order by id')).rows,
    ];
    await idle();
    const before = await books();
    for (const id of [sold.jobId, unpaid, ...rows.map((row) => row.id)]) {
      await Promise.all([queues.run.add(id), queues.deliver.add(id)]);
    }
    await idle();

    const api = `${url}/queues/api/queues`;
    const completed = async (name) => {
      const { queues: listed } = await (await fetch(`${api}?activeQueue=${name}&status=completed`)).json();
      return listed.find((queue) => queue.name === name).jobs;
    };
    for (const name of ['run', 'deliver']) {
      const pointers = await completed(name);
      expect(new Set(pointers.map(({ data }) => data.id)).size).toBe(5);
      for (const { externalUrl, data } of pointers) expect(externalUrl.href).toBe(`/jobs/${data.id}`);
    }
    expect(await books()).toEqual(before);
    expect(program.output.match(/ran shout/g)).toHaveLength(1);
    expect(world.relays[0].query({ kinds: [KIND.result] })).toHaveLength(1);

    const [{ id }] = await completed('run');
    const buttons = {
      PUT: [
        'pause',
        `run/${id}/retry`,
        ...['pause', 'empty', 'obliterate', 'clean/waiting', 'concurrency', 'rate-limit', `${id}/clean`].map(
          (path) => `run/${path}`,
        ),
      ],
      POST: ['run/add'],
      PATCH: [`run/${id}/update-data`, `run/${id}/delay`],
    };
    for (const [method, paths] of Object.entries(buttons)) {
      for (const path of paths) {
        const response = await fetch(`${api}/${path}`, { method, body: '{"data":null,"jobData":null}' });
        expect([response.status, await response.text()], path).toEqual([
          403,
          expect.stringContaining('elisym pause seller'),
        ]);
      }
    }

    const overview = async () => (await fetch(url)).text();
    await queues.bullmq[0].pause();
    expect(await overview()).toContain('the run queue is paused');
    expect(await overview()).toContain('Resume the queues');
    expect((await fetch(`${url}/actions/resume-queues`, { method: 'POST', body: 'subject=' })).ok).toBe(true);
    await expect.poll(overview).not.toContain('paused');
    expect(await (await order(customer, 'shout', 'again')).result()).toBe('AGAIN');
  },
);
