import { startChain } from '@elisym-fleet/localnet';
import { describe, expect, onTestFinished, test } from 'vitest';
import { OWED, sending, setUp, through } from '../../../../tests/support/refunds.ts';
import { listOwed, readOutstanding } from '../ledger/index.ts';
import { Nodes, RpcError } from '../solana/index.ts';

function nodesOf(...nodes) {
  const rpc = new Nodes(nodes.map(({ url }) => url).join(' '), 'devnet');
  onTestFinished(() => rpc.close());
  return rpc;
}

async function addNode(chain) {
  const node = await chain.addNode();
  onTestFinished(() => node.stop());
  return node;
}

const withoutGetBlock = (rpc) =>
  through((method, ...rest) =>
    method === 'getBlock'
      ? Promise.reject(new RpcError('Method not found', -32601, undefined))
      : rpc.call(method, ...rest),
  );

describe.each(['this release', 'the first release'])('a refund that %s signed', (release) => {
  /** A refund whose sender died, and the slot in which it landed or would have. The cluster skips slots around it. */
  async function interrupted({ ledger, chain, owe, crash }, fate, skips = 3) {
    const debt = await owe();
    chain.nextSlot(skips);
    await crash(debt, sending, 'before');
    const slot = chain.nextSlot(skips);
    if (fate === 'landed') await crash(debt, sending, 'after');
    if (release === 'the first release') await ledger.pool.query('update debts set blockhash_slot = null');
    chain.nextSlot(skips);
    return { debt, slot };
  }

  test('is unknown while a node lacks any block that could hold it, and is then paid once', async () => {
    const world = await setUp();
    const { chain, ledger, rpc, pay, timeline } = world;
    const forgettings = [
      (slot) => chain.restart(slot),
      () => chain.restart(0),
      (slot) => {
        chain.expireBlockhash();
        chain.prune(slot + 1);
      },
    ];
    for (const forget of forgettings) {
      for (const fate of ['landed', 'lost']) {
        const { debt, slot } = await interrupted(world, fate);
        forget(slot);
        // The node now lists enough blocks after the refund's, but not the right ones.
        chain.expireBlockhash();
        chain.nextSlot(5);
        for (const node of [withoutGetBlock(rpc), rpc]) {
          expect(await pay(debt, { rpc: node })).toEqual({
            status: 'unknown',
            problem: expect.stringContaining('full history'),
          });
        }
        expect(await listOwed(ledger.db)).toMatchObject([{ refundDoubt: expect.stringContaining(rpc.host) }]);
        expect((await readOutstanding(ledger.db)).owed).toMatchObject([{ debts: 1, unknown: 1 }]);
        chain.restoreHistory();
        expect(await pay(debt)).toMatchObject({ status: 'refunded' });
        expect(chain.balance(debt.payer, 'sol')).toBe(OWED);
        const again = fate === 'lost' ? ['refund-void', 'refund-signed'] : [];
        expect(await timeline(debt)).toEqual(['refund-signed', 'refund-unknown', ...again, 'refunded']);
      }
    }
  });

  test('and that was lost is paid by a node that holds its blocks, whatever else the node lacks', async () => {
    const world = await setUp();
    const { chain, rpc, pay } = world;
    const old = chain.nextSlot();
    const { debt } = await interrupted(world, 'lost');
    chain.prune(old);
    chain.expireBlockhash();
    chain.nextSlot(40);
    chain.expireBlockhash();
    chain.restart(chain.nextSlot());
    expect(await pay(debt)).toMatchObject({ status: 'refunded' });

    const other = await interrupted(world, 'lost', release === 'this release' ? 3 : 0);
    chain.expireBlockhash();
    expect(await pay(other.debt, { rpc: withoutGetBlock(rpc) })).toMatchObject({ status: 'refunded' });
  });
});

test('a second node says what the first cannot, and one of another network says nothing', async () => {
  const { chain, owe, pay, crash } = await setUp();
  const [archive, mainnet] = [await addNode(chain), await startChain({ network: 'mainnet' })];
  onTestFinished(() => mainnet.stop());
  for (let turn = 0; turn < 20; turn++) mainnet.expireBlockhash();
  for (const when of ['after', 'before']) {
    const debt = await owe();
    const slot = chain.nextSlot();
    await crash(debt, sending, when);
    chain.restart(slot);
    expect(await pay(debt, { rpc: nodesOf(mainnet, chain) })).toMatchObject({ status: 'unknown' });
    expect(await pay(debt, { rpc: nodesOf(chain, archive) })).toMatchObject({ status: 'refunded' });
    expect(chain.balance(debt.payer, 'sol')).toBe(OWED);
  }
  expect((await pay(await owe(), { rpc: nodesOf(mainnet) })).problem).toContain('is on mainnet');
});

test('a stalled node leaves a refund unknown, and gives way to one that is well', async () => {
  const { chain, ledger, owe, pay, crash } = await setUp();
  const well = await addNode(chain);
  const [debt, next] = [await owe(), await owe()];
  chain.stall();
  await crash(debt, sending, 'after');
  chain.expireBlockhash();
  await ledger.pool.query("update debts set refund_doubt = 'asked before' where id = $1", [debt.id]);
  expect(await pay(debt)).toEqual({ status: 'unknown', problem: expect.stringContaining('is behind the chain') });
  for (const each of [debt, next]) {
    expect(await pay(each, { rpc: nodesOf(chain, well) })).toMatchObject({ status: 'refunded' });
    expect(chain.balance(each.payer, 'sol')).toBe(OWED);
  }
});

test.each(['This transaction has already been processed', 'Blockhash not found'])(
  'a refund that has landed is not called owed when one node says "%s" and a stale one refuses it',
  async (said) => {
    const { chain, rpc, owe, pay, crash } = await setUp();
    const debt = await owe();
    await crash(debt, sending, 'after');
    const answering = (message) => ({
      host: 'node',
      call: (method, ...rest) =>
        sending(method) ? Promise.reject(new RpcError(message, -32002, undefined)) : rpc.call(method, ...rest),
    });
    const all = [answering(said), answering('Attempt to debit an account but found no record of a prior credit')];
    expect(await pay(debt, { rpc: { all } })).toMatchObject({ status: 'refunded' });
    expect(chain.balance(debt.payer, 'sol')).toBe(OWED);
  },
);

test.each([0, 1])(
  'a balancer that takes turns with a forgetful node causes no second refund (turn %i)',
  async (turn) => {
    const { chain, owe, pay, crash } = await setUp();
    const backends = [nodesOf(chain), nodesOf(await addNode(chain))];
    const debt = await owe();
    const slot = chain.nextSlot();
    await crash(debt, sending, 'after');
    chain.restart(slot);
    let calls = turn;
    await pay(debt, { rpc: through((...call) => backends[calls++ % 2].call(...call)) });
    expect(chain.balance(debt.payer, 'sol')).toBe(OWED);
  },
);
