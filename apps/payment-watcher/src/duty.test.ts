import { pause } from '@elisym-fleet/shared/async';
import { pino } from 'pino';
import { test } from 'vitest';
import { open } from '../../../tests/support/watched-chain.ts';
import { LATE_SECS } from './duty.ts';
import { startPaymentWatcher } from './index.ts';

/** Each watcher has a node of its own, which counts its calls. `line` is in the order of their turns. */
async function openFleet(context, copies, probe) {
  const world = await open(context);
  const { chain, agent, ledger, queues } = world;
  if (probe) queues.run.probe = probe;
  async function add() {
    const node = await chain.addNode();
    const said = [];
    const log = pino({}, { write: (line) => said.push(JSON.parse(line).msg) });
    const watcher = await startPaymentWatcher({
      agent: { ...agent, rpcUrl: node.url },
      skills: [],
      ledger,
      queues,
      log,
    });
    context.onTestFinished(() => watcher.stop().then(() => node.stop()));
    const changes = () => said.filter((words) => /standing by|taking over/.test(words));
    const standsBy = () => changes().at(-1)?.includes('standing by') === true;
    return { ...watcher, node, said, changes, standsBy };
  }
  const line = [];
  while (line.length < copies) {
    line.push(await add());
    await context.expect
      .poll(async () => (await world.rows("select id from services where report::jsonb ? 'turn'")).length)
      .toBe(line.length);
  }
  context.expect(line.map((each) => each.standsBy())).toEqual(line.map((_, place) => place > 0));
  return { ...world, line, add };
}

const scans = ({ node }) => node.calls.getSignaturesForAddress;

test.concurrent('a watcher that loses its node hands over to the next in line, and to no other', async (context) => {
  const { line, invoice, instructions, send, statuses } = await openFleet(context, 3);
  const [first, second, third] = line;
  const before = scans(third);
  await first.node.stop();
  const bill = await invoice();
  await send(instructions(bill));
  await context.expect.poll(() => statuses(bill)).toEqual(['paid']);
  context.expect(line.map((each) => each.standsBy())).toEqual([true, false, true]);
  context.expect([second.node.calls.getTransaction, scans(third)]).toEqual([1, before]);
  await context.expect.poll(() => first.report().scanLagSecs).toBeLessThan(10);
});

test.concurrent('a node that rations calls gets no more callers, and closes no skill sooner', async (context) => {
  const { line, invoice } = await openFleet(context, 3);
  await invoice();
  for (const { node } of line) node.throttled = true;
  await context.expect.poll(() => Math.min(...line.map((each) => each.report().scanLagSecs))).toBeGreaterThan(14);
  context.expect(line.map((each) => each.changes().length)).toEqual([0, 1, 1]);

  // The next has not seen the chain itself for longer, and goes by what the first saw.
  const [first, second] = line;
  await first.stop();
  await context.expect.poll(() => second.said.join()).toContain('HTTP 429');
  context.expect(second.report()).toMatchObject({ problem: undefined, fee: context.expect.anything() });
});

test.concurrent('a watcher that takes over sees at once that its node has stalled', async (context) => {
  const { chain, line } = await openFleet(context, 2);
  const [first, second] = line;
  chain.nextSlot();
  second.node.stall(30);
  const looks = second.node.calls.getMultipleAccounts;
  await first.stop();
  await context.expect.poll(() => second.report().problem).toContain('behind the chain');
  context.expect(second.node.calls.getMultipleAccounts).toBe(looks + 2);
});

test.concurrent('a newcomer with a node that is well goes ahead of watchers that have none', async (context) => {
  const { line, add, invoice } = await openFleet(context, 2);
  await invoice();
  for (const { node } of line) node.throttled = true;
  await context.expect.poll(() => line[0].report().scanLagSecs).toBeGreaterThan(13);
  const newcomer = await add();
  await context.expect.poll(() => line.map((each) => each.standsBy())).toEqual([true, true]);
  context.expect(newcomer.changes()).toEqual([]);
  await context.expect.poll(() => line[0].report().scanLagSecs).toBeLessThan(10);
});

test.concurrent('watchers whose queue is away for all keep their places', async (context) => {
  const { line } = await openFleet(context, 2, () => Promise.reject(new Error('Redis is away')));
  await context.expect
    .poll(() => line.map((each) => each.report().queue.problem))
    .toEqual(Array(2).fill('Redis is away'));
  await pause((LATE_SECS + 3) * 1000);
  context.expect(line.map((each) => each.changes().length)).toEqual([0, 1]);
});
