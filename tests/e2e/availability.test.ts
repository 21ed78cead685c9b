import { readdirSync } from 'node:fs';
import { createLogger } from '@elisym-fleet/shared/log';
import { KIND } from '@elisym-fleet/shared/protocol';
import { openQueues } from '@elisym-fleet/shared/queues';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { startMonitored } from '../support/monitored.ts';
import { freshDatabase } from '../support/postgres.ts';
import { createWorld, order, type World } from '../support/world.ts';

const ON_SALE = 'elisym_skill_on_sale{skill="shout"}';

async function status(world: World, env: NodeJS.ProcessEnv = {}) {
  const program = world.elisym(['status', 'seller', '--json'], env);
  expect(await program.exited).toBe(0);
  return JSON.parse(program.stdout);
}

test('on a dead queue an agent answers pings, says why it is closed and sells nothing, until a probe passes', async () => {
  const world = await createWorld();
  const where = { databaseUrl: world.env.DATABASE_URL ?? '', publicKey: world.agent.publicKey };
  const queues = await openQueues(where, createLogger({ LOG_LEVEL: 'silent' }));
  onTestFinished(() => queues.close());
  const customer = world.customer();

  await queues.bullmq[0].pause();
  const agent = await startMonitored(world);
  const refused = expect(order(customer, 'shout', 'refused')).rejects.toThrow(/temporarily unavailable/);
  const doctor = world.elisym(['doctor', 'seller']);
  await world.ready();
  await expect.poll(agent.reasons).toEqual(['a probe does not pass through the queues']);
  await expect.poll(agent.metrics).toMatchObject({ [ON_SALE]: 0 });
  await expect
    .poll(() => status(world))
    .toMatchObject({
      open: false,
      skills: [{ name: 'shout', open: false, reason: 'queue', detail: 'the run queue is paused' }],
      problems: ['the run queue is paused'],
    });
  expect(await doctor.exited).toBe(1);
  expect(doctor.stdout).toContain('the run queue is paused');
  await refused;

  const held = order(customer, 'shout', 'held');
  await expect.poll(() => world.relays[0].query({ kinds: [KIND.request] })).toHaveLength(2);
  await queues.bullmq[0].resume();
  expect(await (await held).result()).toBe('HELD');
  await expect
    .poll(() => status(world))
    .toMatchObject({ open: true, skills: [{ name: 'shout', open: true }], problems: [] });
});

test('status creates no ledger, and does without one that it cannot reach', async () => {
  const world = await createWorld({ env: { DATABASE_URL: await freshDatabase('template0') } });
  const files = () => readdirSync(world.home, { recursive: true }).sort();
  const before = files();
  const [named, embedded, away] = await Promise.all([
    status(world),
    status(world, { DATABASE_URL: undefined }),
    status(world, { DATABASE_URL: `postgresql://nobody@localhost/none?host=${world.folder}` }),
  ]);
  const stopped = { name: 'seller', open: false, problems: [expect.stringContaining('no service is alive')] };
  expect([named, embedded]).toMatchObject([stopped, stopped]);
  expect(away).toMatchObject({ open: false, problems: [expect.stringContaining('cannot read the ledger')] });

  expect(files()).toEqual(before);
  const client = new pg.Client(world.env.DATABASE_URL);
  await client.connect();
  const { rows } = await client
    .query("select 1 from pg_tables where tablename = 'services'")
    .finally(() => client.end());
  expect(rows).toEqual([]);
});
