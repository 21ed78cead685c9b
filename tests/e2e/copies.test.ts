import { KIND, readFeedback } from '@elisym-fleet/shared/protocol';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { createWorld, order, printed } from '../support/world.ts';

const count = (text, words) => text.split(words).length - 1;

test('copies divide requests, read each payment once, send each card once, and cover for one that hangs', async () => {
  const world = await createWorld();
  const [relay] = world.relays;
  const sent = [];
  relay.refuse = (event) => void (event.pubkey === world.agent.publicKey && sent.push(event));
  world.start({ roles: ['worker'] });
  const pair = [0, 1].map(() => world.start({ roles: ['ingest', 'payment-watcher'] }));
  const standby = await Promise.any(pair.map((copy) => copy.printed(/standing by/).then(() => copy)));
  const leader = pair.find((copy) => copy !== standby);
  await world.ready();
  const sell = (jobs) =>
    Promise.all(Array.from({ length: jobs }, async () => (await order(world.customer(), 'shout', 'a')).result()));
  const invoices = () => sent.filter((event) => readFeedback(event)?.status === 'payment-required');

  // A copy takes everything until it has seen the other's heartbeat change, and one may hear the relay first.
  await expect
    .poll(
      async () => {
        const before = invoices().length;
        const logged = pair.map(({ output }) => count(output, 'invoiced'));
        await sell(16);
        return {
          invoices: invoices().length - before,
          worked: pair.map(({ output }, copy) => count(output, 'invoiced') > logged[copy]),
        };
      },
      { timeout: 40_000 },
    )
    .toEqual({ invoices: 16, worked: [true, true] });
  expect(count(standby.output, '"paid ')).toBe(0);
  expect(sent.filter(({ kind }) => kind === KIND.card)).toHaveLength(1);

  const { copies } = JSON.parse(await printed(world, 'status', '--json'));
  expect(new Set(copies.filter(({ role }) => role === 'payment-watcher').map(({ pid }) => pid)).size).toBe(2);

  leader.signal('SIGSTOP');
  const results = await sell(8).finally(() => leader.signal('SIGCONT'));
  expect(results).toEqual(Array(8).fill('A'));
  expect(standby.output).toContain('taking over');
  await leader.stop();
  const jobs = new Set(invoices().map(({ tags }) => tags.find(([name]) => name === 'e')[1]));
  expect(new Set(invoices().map(({ id }) => id)).size).toBe(jobs.size);
});

test('a relay that has banned one copy hears nothing from another', async () => {
  const world = await createWorld({ relays: 2 });
  const offered = [];
  world.relays[1].refuse = (event) =>
    event.pubkey === world.agent.publicKey && offered.push(event) ? 'banned: too many events' : undefined;
  const first = world.start();
  await first.printed(/relay asks for less: banned/);
  const database = new pg.Pool({ connectionString: world.env.DATABASE_URL, max: 1 });
  onTestFinished(() => database.end());
  const told = "select from services where report::text like '%urlHash%'";
  await expect.poll(async () => (await database.query(told)).rowCount).toBe(1);
  const before = offered.length;

  const second = world.start({ roles: ['ingest'] });
  await expect
    .poll(async () => {
      await (await order(world.customer(), 'shout', 'a')).result();
      return second.output;
    })
    .toContain('invoiced');
  expect(offered.slice(before)).toEqual([]);
});
