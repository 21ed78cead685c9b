import { listHoles, listUnexplained, openingBalances } from '@elisym-fleet/shared/ledger';
import { Nodes, transferInstructions } from '@elisym-fleet/shared/solana';
import { test, vi } from 'vitest';
import { open } from '../../../../tests/support/watched-chain.ts';
import { Scanner } from './scanner.ts';
import { readUnread } from './unread.ts';
import { catchUp, scanContextOf } from './wallet-history.ts';

async function onMainnet(context) {
  const world = await open(context, { network: 'mainnet', agentOn: 'mainnet' });
  const { chain, agent, ledger, log, payer } = world;
  chain.fund(payer, { asset: 'lsm', amount: 10n ** 12n });
  const nodes = new Nodes(chain.url, 'mainnet');
  context.onTestFinished(() => nodes.close());
  const scanning = scanContextOf(agent, ledger, nodes, log);
  const scanner = new Scanner(scanning);
  return {
    ...world,
    scanning,
    gift: (asset, amount) =>
      transferInstructions({ from: payer, to: agent.address, money: { asset, amount }, network: 'mainnet' }),
    async turn() {
      await scanner.poll();
      await readUnread(ledger.db, scanning.recorder, log);
    },
  };
}

test('a token account costs no call between checks until it is opened, and its first payment is found at once', async (context) => {
  const { chain, invoice, instructions, send, statuses, turn } = await onMainnet(context);
  const job = await invoice({ asset: 'lsm' });
  await turn();
  const before = chain.calls.getSignaturesForAddress;
  await turn();
  context.expect(chain.calls.getSignaturesForAddress - before).toBe(1);

  // The payment itself does not name the wallet.
  const [memo, opening, ...payment] = instructions(job);
  await send([opening]);
  await send([memo, ...payment]);
  await turn();
  context.expect(await statuses(job)).toEqual(['paid']);
});

test('an idle agent that holds every token makes at most six calls in any minute, its scans included', async (context) => {
  const { chain, agent, turn } = await onMainnet(context);
  for (const asset of ['usdc', 'lsm']) chain.fund(agent.address, { asset, amount: 1n });
  await turn();
  vi.useFakeTimers({ toFake: ['Date'] });
  context.onTestFinished(() => vi.useRealTimers());
  const totals = [];
  for (let polls = 0; polls < 350; polls++) {
    vi.setSystemTime(Date.now() + 2000);
    for (let slots = 0; slots < 5; slots++) chain.nextSlot();
    await turn();
    totals.push(Object.values(chain.calls).reduce((sum, calls) => sum + calls));
  }
  context.expect(Math.max(...totals.slice(30).map((total, index) => total - totals[index]))).toBe(6);
});

test('a ledger that predates a token books what that token did meanwhile, and finds no hole', async (context) => {
  const { expect } = context;
  const { chain, agent, ledger, log, rows, send, gift, invoice, scanning } = await onMainnet(context);
  chain.fund(agent.address, { asset: 'lsm', amount: 5n });
  const earlier = new Scanner({ ...scanning, accounts: scanning.accounts.slice(0, 2) });
  await earlier.scanNow();
  await invoice({ createdAt: new Date(Date.now() - 60_000) });
  const swap = await send([...gift('sol', 10n ** 9n), ...gift('lsm', 30n)]);
  await send(gift('lsm', 200n).slice(1));
  await earlier.scanNow();
  await readUnread(ledger.db, scanning.recorder, log);
  await rows(`delete from movements where asset = 'lsm'`);

  const seen = await catchUp(agent, ledger, log);
  expect(seen.balances.lsm).toBe(235n);
  expect(await openingBalances(ledger.db, seen)).toEqual({ sol: 0n, usdc: 0n, lsm: 5n });
  expect(await listHoles(ledger.db)).toEqual([]);
  const moved = await listUnexplained(ledger.db, 9);
  expect(moved).toHaveLength(2);
  expect(moved.find(({ signature }) => signature === swap).changes).toEqual({ sol: 10n ** 9n, usdc: 0n, lsm: 30n });
});
