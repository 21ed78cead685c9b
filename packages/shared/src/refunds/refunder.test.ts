import { expect, test } from 'vitest';
import { z } from 'zod';
import {
  FEE,
  newAddress,
  OWED,
  RENT_MINIMUM,
  SOL,
  sending,
  setUp,
  through,
} from '../../../../tests/support/refunds.ts';
import { listDueRefunds, listMessages, listOwed, loadDebt, retryFailed } from '../ledger/index.ts';

test('SOL and USDC go back whole, at our cost, and the job can no longer be run', async () => {
  const { chain, ledger, agent, owe, pay, timeline } = await setUp();
  chain.fund(agent.address, { asset: 'usdc', amount: OWED });
  const [sol, usdc] = [await owe(), await owe({ asset: 'usdc' })];
  const outcome = await pay(sol);
  expect(await pay(sol)).toEqual(outcome);
  expect(chain.balance(agent.address, 'sol')).toBe(SOL - OWED - FEE);
  await pay(usdc, { paysDust: true });
  expect([chain.balance(sol.payer, 'sol'), chain.balance(usdc.payer, 'usdc')]).toEqual([OWED, OWED]);
  expect(await listOwed(ledger.db)).toEqual([]);
  expect(await timeline(sol)).toEqual(['refund-signed', 'refunded']);
  expect(await retryFailed(ledger, sol.jobId)).toBe('refunded');
  expect((await listMessages(ledger.db, { limit: 9 })).map(({ text }) => text).sort()).toEqual([
    expect.stringMatching(`^0.0097 SOL has been refunded .*${(await loadDebt(ledger.db, sol.id)).refundSignature}$`),
    expect.stringMatching(/^9.7 USDC has been refunded/),
  ]);
});

test.each([
  ['before', false],
  ['after', false],
  ['before', true],
  ['after', true],
])('a crash %s any call to the node pays once (blockhash expired meanwhile: %s)', async (when, expires) => {
  const { chain, owe, pay, crash } = await setUp();
  let point = 0;
  for (let crashed = true; crashed; ) {
    const debt = await owe();
    let calls = point++;
    crashed = await crash(debt, () => calls-- === 0, when);
    if (expires) chain.expireBlockhash();
    expect(await pay(debt)).toMatchObject({ status: 'refunded' });
    expect(chain.balance(debt.payer, 'sol')).toBe(OWED);
  }
  expect(point).toBeGreaterThan(5);
});

test('many payers at once pay a debt once, also when its first refund has expired or empties the wallet', async () => {
  const secondTry = 4000n;
  const { chain, owe, pay, crash, timeline } = await setUp({ funds: 2n * (OWED + FEE) + secondTry });
  const [expired, fresh] = [await owe(), await owe()];
  await crash(expired, sending, 'before');
  chain.expireBlockhash();
  for (const debt of [expired, fresh]) {
    const outcomes = await Promise.all(Array.from({ length: 6 }, () => pay(debt)));
    expect(outcomes).toEqual(Array(6).fill({ status: 'refunded', signature: outcomes[0].signature }));
    expect(chain.balance(debt.payer, 'sol')).toBe(OWED);
  }
  expect(await timeline(expired)).toEqual(['refund-signed', 'refund-void', 'refund-signed', 'refunded']);
});

test('a dropped refund is sent again unchanged, which takes no key', async () => {
  const { chain, ledger, owe, pay, crash } = await setUp();
  const debt = await owe();
  chain.dropping = true;
  await crash(debt, sending, 'after');
  chain.dropping = false;
  const { refundSignature } = await loadDebt(ledger.db, debt.id);
  expect(await pay(debt, { walletKey: undefined })).toEqual({ status: 'refunded', signature: refundSignature });
});

test('two equal debts to one payer are both paid under one blockhash', async () => {
  const { chain, rpc, owe, pay } = await setUp();
  const blockhash = await rpc.call('getLatestBlockhash', [], z.unknown());
  const call = (method, ...rest) => (method === 'getLatestBlockhash' ? blockhash : rpc.call(method, ...rest));
  const first = await owe();
  for (const debt of [first, await owe({ payer: first.payer })]) await pay(debt, { rpc: through(call) });
  expect(chain.balance(first.payer, 'sol')).toBe(2n * OWED);
});

test('a debt that cannot be paid says why, and stays listed with nothing signed', async () => {
  const { chain, ledger, agent, owe, pay } = await setUp({ funds: 0n });
  const [sol, usdc] = [await owe(), await owe({ asset: 'usdc' })];
  expect((await pay(usdc, { paysDust: true })).problem).toContain(`send 9.7 USDC to ${agent.address}`);
  chain.fund(agent.address, { asset: 'usdc', amount: OWED });
  expect((await pay(usdc, { paysDust: true })).problem).toMatch(/holds 0 SOL.*token account.*network fee/);
  chain.fund(agent.address, { asset: 'sol', amount: OWED });
  expect((await pay(sol)).problem).toContain('send 0.00065524 SOL');
  chain.fund(agent.address, { asset: 'sol', amount: FEE + RENT_MINIMUM - 1n });
  expect((await pay(sol)).problem).toContain('send 0.000000001 SOL');
  expect((await pay(await owe({ amount: RENT_MINIMUM - 1n }))).problem).toContain('is empty');
  expect((await pay(await owe({ payer: null }))).problem).toContain('payer is unknown');
  expect((await listOwed(ledger.db)).map((debt) => debt.refundSignature)).toEqual([null, null, null, null]);
  chain.fund(agent.address, { asset: 'sol', amount: 1n });
  expect(await pay(sol)).toMatchObject({ status: 'refunded' });
});

test('a job that is taken back while its refund is being signed is not refunded', async () => {
  const { chain, ledger, rpc, owe, pay } = await setUp();
  const debt = await owe();
  async function call(method, ...rest) {
    if (method === 'getLatestBlockhash') await retryFailed(ledger, debt.jobId);
    return rpc.call(method, ...rest);
  }
  expect(await pay(debt, { rpc: through(call) })).toEqual({ status: 'cancelled' });
  expect(chain.calls.sendTransaction).toBeUndefined();
});

test('automatic refunds are for failed jobs with no result, create no account, and share one daily cap', async () => {
  const { chain, ledger, agent, owe, pay } = await setUp();
  chain.fund(agent.address, { asset: 'usdc', amount: OWED });
  const payer = newAddress();
  chain.fund(payer, { asset: 'sol', amount: SOL });
  const auto = { dailyCaps: { sol: 2n * OWED, usdc: OWED } };
  const [byHand] = [
    await owe({ payer, resultSigned: true }),
    await owe({ reason: 'short' }),
    await owe({ payer: null }),
  ];
  expect(await listDueRefunds(ledger.db, true)).toEqual([]);
  await pay(byHand);

  const due = await Promise.all(Array.from({ length: 5 }, () => owe({ payer })));
  expect([(await listDueRefunds(ledger.db, true)).length, await listDueRefunds(ledger.db, false)]).toEqual([5, []]);
  const usdc = await owe({ payer, asset: 'usdc' });
  expect((await pay(usdc, auto)).problem).toContain('no USDC account');
  expect((await pay(await owe(), auto)).problem).toContain('no SOL account');

  const outcomes = await Promise.all(due.map((debt) => pay(debt, auto)));
  expect(outcomes.filter(({ problem }) => problem?.includes('daily_cap_sol'))).toHaveLength(3);
  expect(chain.balance(payer, 'sol')).toBe(SOL + 3n * OWED);
  chain.fund(payer, { asset: 'usdc', amount: 1n });
  expect(await pay(usdc, auto)).toMatchObject({ status: 'refunded' });

  await ledger.pool.query("update debts set signed_at = signed_at - interval '25 hours'");
  for (const debt of due) await pay(debt, auto);
  expect(chain.balance(payer, 'sol')).toBe(SOL + 5n * OWED);
});
