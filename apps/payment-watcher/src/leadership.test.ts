import { pino } from 'pino';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { open } from '../../../tests/support/watched-chain.ts';
import { startPaymentWatcher } from './index.ts';
import { choosePlace, LATE_SECS } from './leadership.ts';

// The clock runs by itself, and a test may also move it on. The local chain follows it.
beforeEach(() => void vi.useFakeTimers({ toFake: ['Date', 'performance'], shouldAdvanceTime: true }));
afterEach(() => void vi.useRealTimers());
const makeScansLate = () => vi.advanceTimersByTime((LATE_SECS + 3) * 1000);

/** Each watcher has a node of its own, which counts its calls. `line` is in the order of their places. */
async function openFleet(context, copies) {
  const world = await open(context);
  const { chain, agent, ledger, queues } = world;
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

test('a watcher that loses its node hands over to the next in line, and to no other', async (context) => {
  const { line, invoice, instructions, send, statuses } = await openFleet(context, 3);
  const [first, second, third] = line;
  const before = scans(third);
  await first.node.stop();
  makeScansLate();
  const job = await invoice();
  await send(instructions(job));
  await context.expect.poll(() => statuses(job)).toEqual(['paid']);
  context.expect(line.map((each) => each.standsBy())).toEqual([true, false, true]);
  context.expect([second.node.calls.getTransaction, scans(third)]).toEqual([1, before]);
  await context.expect.poll(() => first.report().scanLagSecs).toBeLessThan(10);
});

test('a watcher that takes over from a rate-limited one closes no skill sooner', async (context) => {
  const { line, invoice } = await openFleet(context, 2);
  await invoice();
  for (const { node } of line) node.throttled = true;
  // The next has not seen the chain itself for longer, and goes by what the first saw.
  const [first, second] = line;
  await first.stop();
  await context.expect.poll(() => second.said.join()).toContain('HTTP 429');
  context.expect(second.report()).toMatchObject({ problem: undefined, fee: context.expect.anything() });
});

test('a watcher that takes over sees at once that its node has stalled', async (context) => {
  const { chain, line } = await openFleet(context, 2);
  const [first, second] = line;
  chain.nextSlot();
  second.node.stall(30);
  const looks = second.node.calls.getMultipleAccounts;
  await first.stop();
  await context.expect.poll(() => second.report().problem).toContain('behind the chain');
  context.expect(second.node.calls.getMultipleAccounts).toBe(looks + 2);
});

test('a newcomer with a node that is well goes ahead of watchers that have none', async (context) => {
  const { line, add, invoice, rows } = await openFleet(context, 2);
  await invoice();
  for (const { node } of line) node.throttled = true;
  await context.expect.poll(() => line[0].said.join()).toContain('HTTP 429');
  makeScansLate();
  const toldLag = async () => (await rows("select min((report::jsonb ->> 'scanLagSecs')::float) from services"))[0].min;
  await context.expect.poll(toldLag).toBeGreaterThan(LATE_SECS);
  const newcomer = await add();
  await context.expect.poll(() => line.map((each) => each.standsBy())).toEqual([true, true]);
  context.expect(newcomer.changes()).toEqual([]);
  await context.expect.poll(() => line[0].report().scanLagSecs).toBeLessThan(10);
});

const healthy = {
  role: 'payment-watcher',
  queue: { passed: true },
  holes: 0,
  fee: { bps: 300, treasury: 't' },
  scanLagSecs: 0,
};

/** The place that a leader of long standing, at place 0, takes beside a standby at place 1. */
const placeOfLeader = (own, standby, isRateLimited = false) =>
  choosePlace({ report: { ...healthy, ...own, turn: { id: 'a', place: 0 } }, leadingSecs: 600, isRateLimited }, [
    { ...healthy, ...standby, turn: { id: 'b', place: 1 } },
  ]);

test('a leader that is late gives way, but keeps its place for a minute while its node limits its calls', () => {
  expect(placeOfLeader({ scanLagSecs: 14 }, {})).toBe(2);
  expect(placeOfLeader({ scanLagSecs: 14 }, {}, true)).toBe(0);
  expect(placeOfLeader({ scanLagSecs: 61 }, {}, true)).toBe(2);
});

test('a leader whose queue is away gives way, unless it is away for all', () => {
  const away = { queue: { problem: 'Redis is away' } };
  expect([placeOfLeader(away, {}), placeOfLeader(away, away)]).toEqual([2, 0]);
});
