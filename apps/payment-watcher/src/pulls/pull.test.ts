import {
  beginConversation,
  listOwed,
  listPaymentsOfJob,
  markFailed,
  readOwnerRecord,
  takeTurn,
} from '@elisym-fleet/shared/ledger';
import { pullReference } from '@elisym-fleet/shared/orders';
import { DELEGATION_TEXT } from '@elisym-fleet/shared/protocol';
import { Refunder } from '@elisym-fleet/shared/refunds';
import { transferInstructions } from '@elisym-fleet/shared/solana';
import { base58 } from '@scure/base';
import { expect, test } from 'vitest';
import { PRICE, setUp } from '../../../../tests/support/delegation.ts';

const FAILURE = { cause: 'the relays refused it', notice: 'failed' };

/** Runs a pull in a watcher that dies at the first call for which `isLast` holds. True if it died. */
async function crash({ pull, intercepted }, order, when, isLast) {
  const died = new AbortController();
  const death = new Promise((resolve) => died.signal.addEventListener('abort', () => resolve(true)));
  const nodes = intercepted({
    [when](method) {
      if (isLast(method)) died.abort();
      return died.signal.aborted && new Promise(() => {});
    },
  });
  return Promise.race([death, pull(order, { nodes, signal: died.signal }).then(() => false)]);
}
const sending = (method) => method === 'sendTransaction';

test('many watchers at once pull the charge once, and the books show it', async () => {
  const { chain, agent, ledger, owner, orderOf, ready, pull, load } = await setUp();
  const payer = owner(9n * PRICE);
  const order = await ready(orderOf(payer), { charge: 6100n });
  await Promise.all(Array.from({ length: 4 }, () => pull(order)));
  expect([payer.balance(), chain.balance(agent.address, 'usdc')]).toEqual([9n * PRICE - 6100n, 6100n]);
  const job = await load(order);
  expect(job).toMatchObject({ status: 'executed', amount: 6100n, received: 6100n, feeAmount: 0n });
  expect(await listPaymentsOfJob(ledger.db, order.id)).toMatchObject([
    { signature: job.signature, outcome: 'paid', payer: payer.address },
  ]);
});

test.each([
  ['before', false],
  ['after', false],
  ['before', true],
  ['after', true],
])('a crash %s any call ends in a charge with a result, or neither (blockhash expired: %s)', async (when, expires) => {
  const world = await setUp();
  const { chain, owner, orderOf, ready, pull, load } = world;
  const endings = new Set();
  let point = 0;
  for (let crashed = true; crashed; ) {
    const payer = owner(9n * PRICE);
    const order = await ready(orderOf(payer));
    let calls = point++;
    crashed = await crash(world, order, when, () => calls-- === 0);
    if (expires) chain.expireBlockhash();
    await pull(order);
    const { status, received } = await load(order);
    expect([status, received]).toEqual(payer.balance() === 9n * PRICE ? ['failed', 0n] : ['executed', PRICE]);
    expect(payer.balance()).toBe(9n * PRICE - received);
    endings.add(status);
  }
  expect(point).toBeGreaterThan(8);
  // Only a pull that was stored, never sent, and has expired ends its job.
  expect(endings.has('failed')).toBe(expires && when === 'before');
  expect((await readOwnerRecord(world.ledger.db, '')).allDefaults).toBe(0);
});

test('a job cannot fail while its pull may land, and is not pulled for once it has failed', async () => {
  const world = await setUp();
  const { ledger, owner, orderOf, ready, pull, load, intercepted } = world;
  const payer = owner(9n * PRICE);
  const signed = await ready(orderOf(payer));
  await crash(world, signed, 'before', sending);
  expect(await markFailed(ledger, await load(signed), FAILURE)).toBe(false);
  await pull(signed, { delegate: undefined });

  const failing = await ready(orderOf(payer));
  const before = async (method) => method === 'getLatestBlockhash' && markFailed(ledger, await load(failing), FAILURE);
  await pull(failing, { nodes: intercepted({ before }) });
  expect([payer.balance(), await listOwed(ledger.db)]).toEqual([8n * PRICE, []]);
});

test('a pull that its owner makes fail after it was signed counts against that owner', async () => {
  const world = await setUp();
  const { chain, ledger, owner, orderOf, ready, pull, load, intercepted } = world;
  const payer = owner();
  const order = await ready(orderOf(payer));
  await crash(world, order, 'before', sending);
  payer.revoke();
  await pull(order, {
    nodes: intercepted({ before: (method) => method === 'getEpochInfo' && chain.expireBlockhash() }),
  });
  expect(await load(order)).toMatchObject({ status: 'failed', notice: DELEGATION_TEXT.notLanded });
  expect((await readOwnerRecord(ledger.db, payer.address)).defaults).toBe(1);
});

test("a node's silence decides nothing about slots that it does not hold", async () => {
  const world = await setUp();
  const { chain, owner, orderOf, ready, pull, load } = world;
  const order = await ready(orderOf(owner()));
  await crash(world, order, 'after', sending);
  chain.expireBlockhash();
  chain.expireBlockhash();
  chain.prune(chain.nextSlot());
  await expect(pull(order)).rejects.toThrow('does not show all the blocks');
  expect(await load(order)).toMatchObject({ status: 'executed', received: 0n });
  chain.restoreHistory();
  await pull(order);
  expect(await load(order)).toMatchObject({ received: PRICE });
});

test('an older ledger pulls nothing twice, whether it has the job or has lost it', async () => {
  const { owner, orderOf, ready, pull, openCopy } = await setUp();
  const older = await openCopy();
  const payer = owner(3n * PRICE);
  const [known, lost] = [orderOf(payer), orderOf(payer)];
  await older.ready(known);
  await pull(await ready(known, { charge: 6100n }));
  await pull(await ready(lost));
  const restarted = { connectedAt: Date.now() + 1000 };

  await older.pull(known, restarted);
  await older.start([lost], restarted);
  await older.run(lost, { charge: 1n });
  expect(await older.load(known)).toMatchObject({ status: 'executed', amount: 6100n, received: 6100n });
  expect(await older.load(lost)).toMatchObject({ status: 'executed', amount: PRICE, received: PRICE });
  expect(payer.balance()).toBe(2n * PRICE - 6100n);
});

test('an older ledger signs nothing while a pull could be hidden or on its way', async () => {
  const { chain, owner, orderOf, ready, pull, watcher } = await setUp();
  const payer = owner();
  const order = await ready(orderOf(payer, { requestedAt: 1 }));
  const { signingHold } = watcher();
  const reconnected = { connectedAt: 2000, signingHold };
  signingHold.begin();
  await pull(order, reconnected);
  chain.expireBlockhash();
  chain.expireBlockhash();
  chain.prune(chain.nextSlot());
  await expect(pull(order, reconnected)).rejects.toThrow('unknown whether the job was pulled for');
  expect(payer.balance()).toBe(PRICE);
  chain.restoreHistory();
  await pull(order, reconnected);
  expect(payer.balance()).toBe(0n);
});

test("a stranger's transfer that names the pull's reference pays nothing", async () => {
  const { chain, agent, owner, orderOf, ready, pull, load } = await setUp();
  const [payer, stranger] = [owner(), owner()];
  const order = await ready(orderOf(payer));
  const transfer = {
    from: stranger.address,
    to: agent.address,
    money: { asset: 'usdc', amount: 1n },
    network: 'devnet',
  };
  chain.execute(stranger.key, transferInstructions({ ...transfer, references: [pullReference(order.id)] }));
  await pull(order);
  expect([(await load(order)).received, payer.balance()]).toEqual([PRICE, 0n]);
});

test('a conversation waits for the pull, and gets only the turns that were paid for', async () => {
  const { ledger, owner, orderOf, start, ready, pull } = await setUp();
  for (const pays of [true, false]) {
    const payer = owner(2n * PRICE);
    const key = { customer: (pays ? 'c' : 'd').repeat(64), session: 'one' };
    const [first, next] = [1, 2].map(() => orderOf(payer, { customer: key.customer, conversation: key.session }));
    await start([first]);
    await start([next]);
    await beginConversation(ledger.db, key, async () => true);
    await takeTurn(ledger.db, { ...key, id: first.id });
    const turns = [{ role: 'assistant', content: 'the answer' }];
    await ready(first, { conversation: { key, history: { turns, failedSummaries: 0 } } });
    expect(await takeTurn(ledger.db, { ...key, id: next.id })).toBeUndefined();
    if (!pays) payer.revoke();
    await pull(first);
    expect((await takeTurn(ledger.db, { ...key, id: next.id })).turns).toEqual(pays ? turns : []);
  }
});

test('what was pulled for a result that cannot be delivered goes back to the owner', async () => {
  const { chain, agent, wallet, nodes, ledger, owner, orderOf, ready, pull, load } = await setUp();
  const payer = owner();
  const order = await ready(orderOf(payer), { charge: 6100n });
  await pull(order);
  await markFailed(ledger, await load(order), FAILURE);
  const [debt] = await listOwed(ledger.db);
  expect(debt).toMatchObject({ amount: 6100n, payer: payer.address });
  chain.fund(agent.address, { asset: 'sol', amount: 10n ** 8n });
  const history = { async bookRefundsOf() {} };
  const refunder = new Refunder({ agent, ledger, rpc: nodes, history, walletKey: base58.encode(wallet.secretKey) });
  expect(await refunder.pay(debt.id, new AbortController().signal)).toMatchObject({ status: 'refunded' });
  expect(payer.balance()).toBe(PRICE);
});
