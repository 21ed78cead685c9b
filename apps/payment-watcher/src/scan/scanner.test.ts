import { startChain } from '@elisym-fleet/localnet';
import { listHoles, makeHolesDue } from '@elisym-fleet/shared/ledger';
import { Nodes, RpcError } from '@elisym-fleet/shared/solana';
import { onTestFinished, test, vi } from 'vitest';
import { open } from '../../../../tests/support/watched-chain.ts';
import { PaymentRecorder } from '../payments/recorder.ts';
import { watchedAccounts } from '../payments/transaction.ts';
import { fillHoles } from './holes.ts';
import { rescan } from './rescan.ts';
import { Scanner } from './scanner.ts';
import { readUnread } from './unread.ts';

/** The watcher's steps, taken by hand. `before` are nodes that the operator prefers to the chain's own. */
function watch({ agent, ledger, log }, before = []) {
  const nodes = new Nodes([...before.map(({ url }) => url), agent.rpcUrl].join(' \n'), 'devnet');
  onTestFinished(() => nodes.close());
  const recorder = new PaymentRecorder({ nodes, network: 'devnet', ledger, log, onPaid() {} });
  const scanning = { db: ledger.db, nodes, recorder, accounts: watchedAccounts(agent), log };
  const scanner = new Scanner(scanning);
  async function turn() {
    await scanner.poll();
    await makeHolesDue(ledger.db);
    await fillHoles(scanning);
    await readUnread(ledger.db, recorder, log);
    return scanner;
  }
  return { nodes, scanner, turn };
}

async function secondNode(chain) {
  const node = await chain.addNode();
  onTestFinished(() => node.stop());
  return node;
}

const ago = (seconds) => new Date(Date.now() - seconds * 1000);

test('a node that is behind is not sold on, and no invoice expires on its word', async (context) => {
  const { expect } = context;
  const world = await open(context);
  const { chain, invoice, statuses } = world;
  await watch(world).turn();
  const ended = await invoice({ expiresAt: ago(30) });
  chain.stall(90);
  const stalled = await watch(world).turn();
  expect(stalled.snapshot.problem).toContain('is behind the chain');
  expect(stalled.upToDateAt).toBeUndefined();
  expect(await statuses(ended)).toEqual(['quoted']);
  chain.catchUp();
  expect((await watch(world).turn()).snapshot.problem).toBeUndefined();
  expect(await statuses(ended)).toEqual(['expired']);
});

test('nodes that are stalled, throttled or of another network are passed over for one that is well', async (context) => {
  const world = await open(context);
  const { chain, invoice, instructions, send, statuses } = world;
  const [stalled, throttled] = [await secondNode(chain), await secondNode(chain)];
  const mainnet = await startChain({ network: 'mainnet' });
  onTestFinished(() => mainnet.stop());
  stalled.stall(90);
  throttled.throttled = true;
  const { turn } = watch(world, [mainnet, stalled, throttled]);
  context
    .expect((await turn()).snapshot)
    .toMatchObject({ node: { host: new URL(chain.url).host }, problem: undefined });
  const job = await invoice();
  await send(instructions(job));
  await turn();
  context.expect(await statuses(job)).toEqual(['paid']);
  context.expect(Object.keys(mainnet.calls)).toEqual(['getGenesisHash']);
});

test.for(['from a snapshot', 'with no history'])(
  'a payment made while a node restarts %s is found when history returns, and its invoice waits',
  async (how, context) => {
    const { expect } = context;
    const world = await open(context);
    const { chain, ledger, invoice, instructions, send, statuses } = world;
    await send(instructions(await invoice()));
    await watch(world).turn();
    const hidden = await invoice({ expiresAt: ago(10) });
    const from = chain.nextSlot();
    await send(instructions(hidden));
    chain.restart(how === 'from a snapshot' ? from : 0);
    const later = await invoice();
    await send(instructions(later));
    const { turn } = watch(world);
    await turn();
    expect(await statuses(hidden, later)).toEqual(['quoted', 'paid']);
    expect(await listHoles(ledger.db)).toHaveLength(1);

    const afterHole = await invoice({ expiresAt: ago(10) });
    await watch(world).turn();
    expect(await statuses(hidden, afterHole)).toEqual(['quoted', 'expired']);

    chain.restoreHistory();
    await turn();
    expect(await statuses(hidden)).toEqual(['paid']);
    expect(await listHoles(ledger.db)).toEqual([]);
  },
);

test("one node's gap is scanned on another, and slots that leaders skipped are no gap", async (context) => {
  const world = await open(context);
  const { chain, ledger, lines, invoice, instructions, send, statuses } = world;
  const first = await secondNode(chain);
  await watch(world, [first]).turn();
  chain.nextSlot(100);
  await watch(world, [first]).turn();
  context.expect(lines.filter(({ msg }) => msg.includes('no history'))).toEqual([]);
  const job = await invoice();
  const from = chain.nextSlot();
  await send(instructions(job));
  first.restart(from);
  await watch(world, [first]).turn();
  context.expect(lines.filter(({ msg }) => msg.includes('no history'))).toHaveLength(1);
  context.expect(await statuses(job)).toEqual(['paid']);
  context.expect(await listHoles(ledger.db)).toEqual([]);
});

/** A payment that `forgetful` lacks, and a later one that it holds, both made while no watcher ran. */
async function paidInGap(world, forgetful) {
  const { chain, invoice, instructions, send } = world;
  await watch(world).turn();
  const [hidden, later] = [await invoice(), await invoice()];
  const from = chain.nextSlot();
  await send(instructions(hidden));
  forgetful.restart(from);
  const slot = chain.nextSlot();
  return { hidden, later: { signature: await send(instructions(later)), slot } };
}

/** A watcher of one URL, whose calls `route` answers, given the means to call each of the nodes. */
function watchThrough(world, backends, route) {
  const calls = backends.map(({ url }) => {
    const backend = new Nodes(url, 'devnet');
    onTestFinished(() => backend.close());
    return (...call) => backend.call(...call);
  });
  const watcher = watch(world);
  watcher.nodes.all[0].call = (...call) => route(calls, ...call);
  return watcher;
}

test('a payment is found when history returns between the listing and the check of its blocks', async (context) => {
  const world = await open(context);
  const { hidden } = await paidInGap(world, world.chain);
  await watchThrough(world, [world.chain], ([node], method, ...rest) => {
    if (method === 'getBlocks') world.chain.restoreHistory();
    return node(method, ...rest);
  }).turn();
  context.expect(await world.statuses(hidden)).toEqual(['paid']);
});

test.for(['the scan', 'a hole'])(
  'a balancer that shows the blocks of one node and the listing of another hides no payment from %s',
  async (seeker, context) => {
    const world = await open(context);
    const forgetful = await secondNode(world.chain);
    const { hidden } = await paidInGap(world, forgetful);
    if (seeker === 'a hole') await watchThrough(world, [forgetful], ([node], ...call) => node(...call)).turn();
    // Each kind of question goes to the nodes in turn, starting with the one that misleads.
    const asked = new Map();
    const { turn } = watchThrough(world, [forgetful, world.chain], (nodes, method, params, schema) => {
      const key = `${method} ${params[0]} ${params[1]?.until}`;
      const count = asked.get(key) ?? (method === 'getSignaturesForAddress' ? 0 : 1);
      asked.set(key, count + 1);
      return nodes[count % 2](method, params, schema);
    });
    await turn();
    context.expect(await world.statuses(hidden)).toEqual(['paid']);
  },
);

test('a node that does not list its blocks is searched for a hole, and cannot close it', async (context) => {
  const world = await open(context);
  const { chain, ledger, statuses } = world;
  const { hidden } = await paidInGap(world, chain);
  await watch(world).turn();
  const { turn } = watchThrough(world, [chain], ([node], method, ...rest) =>
    method === 'getBlocks'
      ? Promise.reject(new RpcError('Method not found', -32601, undefined))
      : node(method, ...rest),
  );
  await turn();
  context.expect(await listHoles(ledger.db)).toHaveLength(1);
  chain.restoreHistory();
  await turn();
  context.expect(await statuses(hidden)).toEqual(['paid']);
});

test('an idle minute has six calls at most, and a late payment is found within it', async (context) => {
  const world = await open(context);
  const { chain, invoice, instructions, send, statuses } = world;
  const node = await secondNode(chain);
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() });
  onTestFinished(() => vi.useRealTimers());
  const { scanner, turn } = watch(world, [node]);
  await turn();
  const late = await invoice({ status: 'expired', expiresAt: ago(600) });
  await send(instructions(late));
  const calls = () => Object.values(node.calls).reduce((sum, count) => sum + count, 0);
  const before = calls();
  for (let second = 2; second <= 60; second += 2) {
    vi.setSystemTime(Date.now() + 2000);
    chain.nextSlot(4);
    await scanner.poll();
  }
  context.expect(calls() - before).toBeLessThanOrEqual(6);
  await turn();
  context.expect(await statuses(late)).toEqual(['paid']);
});

test('a rescan books what lies behind the cursor, once', async (context) => {
  const world = await open(context);
  const { agent, ledger, log, invoice, instructions, send, statuses, rows } = world;
  const job = await invoice();
  await send(instructions(job));
  const { nodes, turn } = watch(world);
  await turn();
  const again = (since, dryRun = false) => rescan({ agent, ledger, nodes, since, dryRun, log });
  context.expect(await again(ago(-60))).toMatchObject({ listed: 0 });
  context.expect(await again(ago(60), true)).toMatchObject({ listed: 1, unbooked: 1, booked: 0 });
  context.expect(await statuses(job)).toEqual(['quoted']);
  context.expect(await again(ago(60))).toEqual({ listed: 1, unbooked: 1, booked: 1, doubts: [] });
  context.expect(await again(ago(60))).toMatchObject({ listed: 1, booked: 0 });
  context.expect(await statuses(job)).toEqual(['paid']);
  context.expect(await rows('select * from debts')).toEqual([]);
  world.chain.restart(0);
  context.expect((await again(ago(3600))).doubts).toEqual([context.expect.stringContaining('begins at')]);
});

test.for([
  { maxBlockRange: 1005, slots: 1600, holes: 1 },
  { maxBlockRange: 1005, slots: 200_000, holes: 0 },
  { maxBlockRange: 5, slots: 1600, holes: 0 },
])('a host that limits getBlocks to $maxBlockRange slots is scanned after a stop of $slots', async (host, context) => {
  const world = await open(context);
  const { chain, ledger, invoice, instructions, send, statuses } = world;
  await watch(world).turn();
  chain.maxBlockRange = host.maxBlockRange;
  for (let passed = 0; passed < host.slots; passed += 150) chain.expireBlockhash();
  chain.restart(chain.nextSlot());
  const job = await invoice();
  await send(instructions(job));
  context.expect((await watch(world).turn()).upToDateAt).toBeDefined();
  context.expect(await statuses(job)).toEqual(['paid']);
  // A gap shows only where the host lists its blocks in few enough calls.
  context.expect(await listHoles(ledger.db)).toHaveLength(host.holes);
  context.expect(chain.calls.getBlocks ?? 0).toBeLessThan(25);
});
