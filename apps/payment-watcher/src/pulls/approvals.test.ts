import { listRefundable, obstacleToRetry, placeAmongHolds, readOwnerRecord } from '@elisym-fleet/shared/ledger';
import { unpaidJobsAllowed } from '@elisym-fleet/shared/orders';
import { ERROR_TEXT, DELEGATION_TEXT as TEXT, unixTime } from '@elisym-fleet/shared/protocol';
import { MAX_FEE, rentMinimum } from '@elisym-fleet/shared/solana';
import { expect, test } from 'vitest';
import { PRICE, SKILL, setUp } from '../../../../tests/support/delegation.ts';
import { checkApprovals } from './approvals.ts';

test('a proof is checked in the order of the protocol, and buys one job from all copies together', async () => {
  const { owner, orderOf, submit } = await setUp();
  const payer = owner();
  const bad = [
    orderOf(payer, { proof: 'malformed' }),
    orderOf(payer, { skill: { ...SKILL, delegation: undefined }, expiry: 1 }),
    orderOf(payer, { expiry: unixTime() }),
    orderOf(payer, { expiry: unixTime() + 700 }),
    { ...orderOf(payer), customer: 'b'.repeat(64) },
  ];
  expect(await submit(bad)).toEqual([
    TEXT.malformed,
    TEXT.notForSkill,
    TEXT.expired,
    TEXT.tooFarAhead,
    TEXT.invalidProof,
  ]);
  const order = orderOf(payer);
  const again = (digit) => ({ ...order, id: digit.repeat(64) });
  const answers = await Promise.all([submit([order, again('1')]), submit([again('2')])]);
  expect(answers.flat().sort()).toEqual([TEXT.usedProof, TEXT.usedProof, 'admitted']);
  const controls = { paused: [], blocked: new Set([payer.key.publicKey.toBuffer().toString('hex')]) };
  expect(await submit([orderOf(payer)], controls)).toEqual(['This agent does not serve this key']);
});

test('open jobs share the allowance and the balance, between watchers too, and are no money held', async () => {
  const { ledger, owner, orderOf, submit, watcher, load } = await setUp();
  for (const [payer, text] of [
    [owner(2n * PRICE, 9n * PRICE), TEXT.lowAllowance],
    [owner(9n * PRICE, 2n * PRICE), TEXT.lowBalance],
  ]) {
    const orders = Array.from({ length: 4 }, () => orderOf(payer));
    await submit(orders);
    await Promise.all([checkApprovals(watcher()), checkApprovals(watcher())]);
    const jobs = await Promise.all(orders.map(load));
    expect(jobs.map(({ notice }) => notice ?? 'held').sort()).toEqual([text, text, 'held', 'held']);
  }
  expect(await listRefundable(ledger.db)).toEqual([]);
});

test('a pull that lands after the account was read still counts against it', async () => {
  const { owner, orderOf, ready, start, pull, intercepted } = await setUp();
  const payer = owner(PRICE + 1n);
  const first = await ready(orderOf(payer));
  const nodes = intercepted({ after: (method) => method === 'getMultipleAccounts' && pull(first) });
  expect(await start([orderOf(payer)], { nodes })).toEqual([TEXT.lowAllowance]);
  expect(payer.balance()).toBe(1n);
});

test('no work starts without an approval that can be read, or for our own wallet', async () => {
  const { owner, orderOf, start, wallet, intercepted } = await setUp();
  const revoked = owner();
  revoked.revoke();
  expect(await start([orderOf(revoked), orderOf({ key: wallet })])).toEqual([TEXT.notApproved, TEXT.notApproved]);
  const nodes = intercepted({ before: () => Promise.reject(new Error('down')) });
  expect(await start([orderOf(owner())], { nodes })).toEqual([TEXT.unverified]);
});

test('a stalled node does not make an owner who has just approved hear that it has not', async () => {
  const { chain, owner, orderOf, start } = await setUp();
  chain.stall();
  expect(await start([orderOf(owner())])).toEqual([TEXT.unverified]);
});

test('only as many jobs start as the delegate can pay the pulls of', async () => {
  const { chain, nodes, delegate, owner, orderOf, start } = await setUp({ lamports: 0n });
  const fund = (amount) => chain.fund(delegate.publicKey.toBase58(), { asset: 'sol', amount });
  fund((await rentMinimum(nodes)) + MAX_FEE);
  expect(await start([orderOf(owner())])).toEqual([ERROR_TEXT.unavailable]);
  fund(await rentMinimum(nodes, 165));
  expect((await start([orderOf(owner()), orderOf(owner())])).sort()).toEqual([ERROR_TEXT.unavailable, 'held']);
});

test('an owner is turned away after 3 defaults, and after 20 in all so is any who has never paid', async () => {
  const { ledger, owner, orderOf, ready, start, pull, load } = await setUp();
  const regular = owner(9n * PRICE);
  await pull(await ready(orderOf(regular)));
  async function defaultOnce(payer) {
    const order = await ready(orderOf(payer));
    payer.revoke();
    await pull(order);
    payer.approve(PRICE);
    expect(await load(order)).toMatchObject({ status: 'failed', notice: TEXT.notLanded });
    expect(await obstacleToRetry(ledger.db, order.id)).toBe('uncharged');
  }
  const cheat = owner();
  for (let count = 0; count < 3; count++) await defaultOnce(cheat);
  expect(await start([orderOf(cheat)])).toEqual([TEXT.failedPulls]);
  for (let count = 3; count < 20; count++) await defaultOnce(owner());
  const [one, two] = [orderOf(regular), orderOf(regular)];
  expect(await start([orderOf(owner()), one])).toEqual([TEXT.failedPulls, 'held']);
  await start([two]);
  expect(await placeAmongHolds(ledger.db, two.id)).toEqual({ owner: regular.address, ahead: 1 });
  expect(unpaidJobsAllowed(await readOwnerRecord(ledger.db, regular.address))).toBe(4);
});
