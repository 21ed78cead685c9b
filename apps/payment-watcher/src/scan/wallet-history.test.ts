import * as books from '@elisym-fleet/shared/ledger';
import { refundMemo } from '@elisym-fleet/shared/protocol';
import { recover } from '@elisym-fleet/shared/recovery';
import { Refunder } from '@elisym-fleet/shared/refunds';
import { memoInstruction, Nodes, transferInstructions, walletFromSecret } from '@elisym-fleet/shared/solana';
import { test } from 'vitest';
import { newAddress } from '../../../../tests/support/refunds.ts';
import { FEE, open, PRICE } from '../../../../tests/support/watched-chain.ts';
import { catchUp, walletHistory } from './wallet-history.ts';

const SHARE = PRICE - FEE;

/** A ledger that has scanned once. `refundUnseen` pays as a newer copy of the ledger did, which this one never saw. */
async function olderLedger(context, options) {
  const world = await open(context, options);
  const { chain, agent, ledger, queues, log, walletKey, payer } = world;
  chain.fund(agent.address, { asset: 'sol', amount: 100n * PRICE });
  const rpc = new Nodes(chain.url, 'devnet');
  context.onTestFinished(() => rpc.close());
  const scan = () => catchUp(agent, ledger, log);
  await scan();
  const history = () => walletHistory(agent, ledger, rpc, log);
  const transfer = (from, to, amount) => transferInstructions({ from, to, money: { asset: 'sol', amount } });
  const fail = ({ id }) => books.markFailed(ledger, { id, status: 'paid' }, { cause: 'broken', notice: 'sorry' });
  return {
    ...{ ...world, scan, history, transfer, fail },
    async paidJob(payments = 1) {
      const job = await world.invoice();
      for (let paid = 0; paid < payments; paid++) await world.send(world.instructions(job));
      await scan();
      return job;
    },
    refundUnseen: (job, amount = SHARE, to = payer) =>
      chain.execute(walletFromSecret(walletKey), [
        memoInstruction(refundMemo(job.id, 77)),
        ...transfer(agent.address, to, amount),
      ]),
    /** As `elisym refund --all` does. */
    async payAll() {
      const refunder = new Refunder({ agent, ledger, rpc, history: history(), walletKey });
      const before = chain.balance(payer, 'sol');
      const outcomes = [];
      for (const { id } of await books.listOwed(ledger.db)) outcomes.push(await refunder.pay(id, context.signal));
      return { outcomes, paid: chain.balance(payer, 'sol') - before };
    },
    sweep: () => recover({ ledger, queues, rpc, history: history() }),
  };
}

test('a refund counts for its own job and payer, once, and only under our signature', async (context) => {
  const { agent, payer, send, transfer, paidJob, fail, refundUnseen, payAll, rows } = await olderLedger(context);
  const [refunded, twice, forged, misdirected] = [await paidJob(), await paidJob(2), await paidJob(), await paidJob()];
  for (const job of [refunded, twice, forged, misdirected]) await fail(job);
  const signature = refundUnseen(refunded);
  refundUnseen(twice);
  await send([memoInstruction(refundMemo(forged.id, 1)), ...transfer(payer, agent.address, SHARE)]);
  refundUnseen(misdirected, SHARE, newAddress());
  context.expect((await payAll()).paid).toBe(3n * SHARE);
  context
    .expect(await rows(`select refund_signature from debts where job_id = '${refunded.id}'`))
    .toEqual([{ refund_signature: signature }]);
  context.expect((await payAll()).outcomes).toEqual([]);
});

test('a failed job that was partly given back is owed the rest', async (context) => {
  const { ledger, paidJob, fail, refundUnseen, payAll } = await olderLedger(context);
  const job = await paidJob();
  await fail(job);
  refundUnseen(job, 4_000_000n);
  context.expect((await payAll()).paid).toBe(SHARE - 4_000_000n);
  context.expect((await books.reconcile(ledger.db))[0]).toMatchObject({ earned: 0n, owed: 0n, goodwill: 0n });
});

test.for(['paid', 'failed', 'delivered'])(
  'a payment that was refunded in one piece is not paid again as the surplus and the price of a %s job',
  async (status, context) => {
    const world = await olderLedger(context);
    const { agent, ledger, payer, send, transfer, instructions, scan, fail, refundUnseen, payAll, rows } = world;
    const job = await world.invoice();
    await send([...instructions(job), ...transfer(payer, agent.address, 2_000_000n)]);
    await scan();
    if (status === 'failed') await fail(job);
    if (status === 'delivered') await rows("update jobs set status = 'delivered'");
    refundUnseen(job, SHARE + 2_000_000n);
    context.expect((await payAll()).paid).toBe(0n);
    context.expect(await books.listOwed(ledger.db)).toEqual([]);
    context.expect(await world.statuses(job)).toEqual([status === 'delivered' ? status : 'failed']);
    if (status !== 'delivered') context.expect(await books.retryFailed(ledger, job.id)).toBe('refunded');
  },
);

test('nothing is signed or run again while a node hides a transaction or lacks the slots', async (context) => {
  const { expect } = context;
  const { chain, ledger, paidJob, fail, refundUnseen, payAll } = await olderLedger(context);
  const job = await paidJob();
  await fail(job);
  const from = chain.nextSlot();
  const signature = refundUnseen(job);
  const unknown = { paid: 0n, outcomes: [{ status: 'unknown', problem: expect.stringContaining('full history') }] };
  chain.restart(from);
  expect(await payAll()).toEqual(unknown);
  expect(await books.retryFailed(ledger, job.id)).toBe('maybe-refunded');
  chain.restoreHistory();
  chain.hidden.add(signature);
  expect(await payAll()).toEqual(unknown);
  chain.hidden.clear();
  expect(await payAll()).toEqual({ paid: 0n, outcomes: [{ status: 'refunded', signature }] });
});

test('a debt older than the history of the node is paid by a ledger that has scanned all since', async (context) => {
  const { chain, paidJob, fail, scan, payAll } = await olderLedger(context);
  await fail(await paidJob());
  const later = chain.nextSlot();
  await scan();
  chain.prune(later);
  context.expect((await payAll()).paid).toBe(SHARE);
});

test('a failed job that is taken back waits for the node, and does not run if it was refunded', async (context) => {
  const { chain, ledger, paidJob, fail, refundUnseen, sweep, statuses } = await olderLedger(context);
  const job = await paidJob();
  await fail(job);
  refundUnseen(job);
  await books.retryFailed(ledger, job.id);
  chain.stall(90);
  context.expect(await sweep()).toMatchObject([{ action: 'wait' }]);
  chain.catchUp();
  context.expect(await sweep()).toMatchObject([{ action: 'none' }]);
  context.expect([await statuses(job), await books.listOwed(ledger.db)]).toEqual([['failed'], []]);
});

test('a watcher ends a refunded job that its ledger still calls paid or quoted, and queues neither', async (context) => {
  const world = await olderLedger(context);
  const { ledger, queues, invoice, instructions, send, paidJob, refundUnseen, statuses } = world;
  const [paid, quoted, honest] = [await paidJob(), await invoice(), await invoice()];
  for (const job of [quoted, honest]) await send(instructions(job));
  for (const job of [paid, quoted]) refundUnseen(job);
  const queuedAs = new Set();
  queues.run.add = async (id) => void queuedAs.add(`${id} ${await statuses({ id })}`);
  await world.start();
  await context.expect.poll(() => statuses(paid, quoted, honest)).toEqual(['failed', 'failed', 'paid']);
  await context.expect.poll(() => [...queuedAs].filter((line) => line.endsWith('paid'))).toEqual([`${honest.id} paid`]);
  context.expect(await books.listOwed(ledger.db)).toEqual([]);
});

test('after a reconnection, automatic refunds wait for one that may be in flight', async (context) => {
  const world = await olderLedger(context, { refunds: { auto: true } });
  const { chain, ledger, payer, rows, paidJob, fail, refundUnseen } = world;
  const [inFlight, owed] = [await paidJob(), await paidJob()];
  await world.start();
  await rows(`select pg_terminate_backend(pid) from pg_stat_activity
    where datname = current_database() and pid <> pg_backend_pid()`);
  await context.expect.poll(() => chain.calls.getBlockHeight).toBeGreaterThan(0);
  const before = chain.balance(payer, 'sol');
  for (const job of [inFlight, owed]) await fail(job);
  const asked = chain.calls.getBlockHeight;
  await context.expect.poll(() => chain.calls.getBlockHeight).toBeGreaterThan(asked + 1);
  refundUnseen(inFlight);
  chain.expireBlockhash();
  await context.expect.poll(() => books.listOwed(ledger.db)).toEqual([]);
  context.expect(chain.balance(payer, 'sol') - before).toBe(2n * SHARE);
});

test('goodwill that is granted again is paid once, unless it was paid and has a new reason', async (context) => {
  const { ledger, history, paidJob, refundUnseen, payAll, rows } = await olderLedger(context);
  const job = await paidJob();
  await rows("update jobs set status = 'delivered'");
  async function give(amount, ...reasons) {
    await history().bookRefundsOf(job.id);
    for (const reason of reasons) await books.grantGoodwill(ledger, job.id, { asset: 'sol', amount }, reason);
    return (await payAll()).paid;
  }
  context.expect(await give(1_000_000n, 'slow', 'slow', 'too slow')).toBe(1_000_000n);
  context.expect(await give(1_000_000n, 'slow')).toBe(0n);
  context.expect(await give(1_000_000n, 'and wrong')).toBe(1_000_000n);
  refundUnseen(job, 2_000_000n);
  context.expect(await give(2_000_000n, 'rude', 'rude')).toBe(0n);
  context.expect(await books.goodwillLeft(ledger.db, job.id)).toBe(SHARE - 4_000_000n);
});

test('a payment is refunded once it is final, and not at all if the cluster dropped it', async (context) => {
  const { expect } = context;
  const { chain, paidJob, fail, payAll, rows } = await olderLedger(context);
  await fail(await paidJob());
  const [{ signature }] = await rows('select signature from payments');
  chain.hidden.add(signature);
  expect(await payAll()).toEqual({
    paid: 0n,
    outcomes: [{ status: 'owed', problem: expect.stringContaining('dropped') }],
  });
  chain.hidden.clear();
  chain.finalizing = false;
  const asked = chain.calls.getSignatureStatuses;
  const paying = payAll();
  await expect.poll(() => chain.calls.getSignatureStatuses).toBeGreaterThan(asked + 1);
  expect(chain.calls.sendTransaction).toBe(1);
  chain.finalizing = true;
  expect((await paying).paid).toBe(SHARE);
});
