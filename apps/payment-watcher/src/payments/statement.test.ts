import { statementCsv, statementLines } from '@elisym-fleet/shared/books';
import * as books from '@elisym-fleet/shared/ledger';
import { Refunder } from '@elisym-fleet/shared/refunds';
import { Nodes, signTransaction, transferInstructions, walletFromSecret } from '@elisym-fleet/shared/solana';
import { test } from 'vitest';
import { z } from 'zod';
import { newAddress, SOL } from '../../../../tests/support/refunds.ts';
import { FEE, open, PRICE } from '../../../../tests/support/watched-chain.ts';
import { catchUp, walletHistory } from '../scan/wallet-history.ts';

const SHARE = PRICE - FEE;
const transfer = (from, to, amount, asset = 'sol') =>
  transferInstructions({ from, to, money: { asset, amount }, network: 'devnet' });

async function all(pages) {
  const items = [];
  for await (const page of pages) items.push(page);
  return items.flat();
}

/** A wallet that held 1 SOL and 5 USDC before its ledger began. */
async function fundedAgent(context) {
  const world = await open(context);
  const { chain, agent, ledger, log, walletKey } = world;
  chain.fund(agent.address, { asset: 'sol', amount: SOL });
  chain.fund(agent.address, { asset: 'usdc', amount: 5_000_000n });
  const scan = () => catchUp(agent, ledger, log);
  await scan();
  const rpc = new Nodes(chain.url, 'devnet');
  context.onTestFinished(() => rpc.close());
  return {
    ...{ ...world, scan, rpc },
    spend: (to, amount, asset) =>
      chain.execute(walletFromSecret(walletKey), transfer(agent.address, to, amount, asset)),
    async failedJob() {
      const job = await world.invoice({ skill: '=résumé' });
      await world.send(world.instructions(job));
      await scan();
      await books.markFailed(ledger, { id: job.id, status: 'paid' }, { cause: 'broken', notice: 'sorry' });
      return job;
    },
    async payAll() {
      const refunder = new Refunder({ agent, ledger, rpc, history: walletHistory(agent, ledger, rpc, log), walletKey });
      for (const { id } of await books.listOwed(ledger.db)) await refunder.pay(id, context.signal);
    },
  };
}

test('every kind of change has its line, and the lines lead from the first balance to the last', async (context) => {
  const { expect } = context;
  const { chain, agent, ledger, payer, send, invoice, instructions, scan, spend, failedJob, payAll, rows } =
    await fundedAgent(context);
  const { db } = ledger;
  const [cold, thief] = [newAddress(), newAddress()];
  const failed = await failedJob();
  await payAll();
  await send(instructions(await invoice(), { amount: PRICE + 7n }));
  await send([...instructions(await invoice()), ...transfer(payer, agent.address, 30n, 'usdc')]);
  await send(instructions(await invoice({ feeAddress: agent.address })));
  await send(transfer(payer, agent.address, 5n));
  await books.noteWithdrawal(db, spend(cold, 2_000_000n, 'usdc'));
  spend(thief, 1_000_000n);

  const opening = await books.openingBalances(db, await scan());
  expect(opening).toMatchObject({ sol: SOL, usdc: 5_000_000n });
  const lines = await all(statementLines(db, {}, opening));
  expect(
    lines.map(({ kind, asset, amount, counterparty }) => `${kind} ${amount} ${asset} ${counterparty}`).sort(),
  ).toEqual(
    [
      ...[SHARE, SHARE, SHARE + 7n, PRICE].map((amount) => `payment ${amount} sol ${payer}`),
      `payment 30 usdc ${payer}`,
      `refund ${-SHARE} sol ${payer}`,
      `other 5 sol ${payer}`,
      `other -1000000 sol ${thief}`,
      `withdrawal -2000000 usdc ${cold}`,
      `rent ${lines.find(({ kind }) => kind === 'rent').amount} sol ${cold}`,
      ...Array(3).fill('network-fee -5000 sol null'),
    ].sort(),
  );
  expect(lines.find(({ kind }) => kind === 'refund')).toMatchObject({ job: failed.id, price: PRICE, protocolFee: FEE });
  for (const asset of ['sol', 'usdc'])
    expect(lines.findLast((line) => line.asset === asset).balance).toBe(chain.balance(agent.address, asset));
  expect(await all(books.walletChanges(db, {}, 1))).toEqual(await all(books.walletChanges(db, {})));
  expect((await books.listUnexplained(db, 9)).map(({ counterparty }) => counterparty).sort()).toEqual(
    [payer, thief].sort(),
  );
  expect((await books.reconcile(db))[1]).toMatchObject({ withdrawn: 2_000_000n, unexplainedOut: 0n });

  const csv = (await all(statementCsv(db, statementLines(db, {}, opening)))).join('');
  expect(csv).toMatch(/^\ufeffat,kind,asset,amount,balance,/);
  expect(csv).toMatch(new RegExp(`,refund,sol,-0\\.0097,[\\d.]+,${failed.id},'=résumé,0\\.01,0\\.0003,`));

  await rows(`update payments set landed_at = '2020-01-01' where job_id = '${failed.id}'`);
  const day = new Date('2020-01-02');
  expect((await books.openingBalances(db, await scan(), day)).sol).toBe(SOL + SHARE);
  expect(await all(statementLines(db, { until: day }, opening))).toMatchObject([{ balance: SOL + SHARE }]);

  // The first release kept no movements, and knew a refund only by its debt.
  await rows('delete from movements');
  expect(await all(statementLines(db, {}, undefined))).toContainEqual(
    expect.objectContaining({ kind: 'refund', amount: -SHARE, balance: null }),
  );
});

test('a transaction that lands after the balances were read does not move the opening balance', async (context) => {
  const { chain, agent, ledger, scan, spend } = await fundedAgent(context);
  const before = await scan();
  await context.expect.poll(async () => (await scan()).slot).toBeGreaterThan(before.slot);
  spend(newAddress(), 1_000_000n);
  await scan();
  context.expect((await books.openingBalances(ledger.db, before)).sol).toBe(SOL);
  context.expect((await books.currentBalances(ledger.db, before)).sol).toBe(chain.balance(agent.address, 'sol'));
});

test("goodwill returns a failed job's protocol fee once, and only that lowers the net", async (context) => {
  const { expect } = context;
  const { chain, agent, ledger, scan, failedJob, payAll } = await fundedAgent(context);
  const { db } = ledger;
  const { id } = await failedJob();
  const grant = (amount) => books.grantGoodwill(ledger, id, { asset: 'sol', amount }, '');
  await expect(grant(FEE + 1n)).rejects.toThrow('at most 0.0003 SOL');
  await grant(FEE);
  expect(await books.goodwillLeft(db, id)).toBe(0n);
  expect((await books.refundsOfJobs(db, [id])).get(id)).toEqual({ refunded: 0n, owed: PRICE });
  await payAll();
  await scan();

  expect((await books.refundsOfJobs(db, [id])).get(id)).toEqual({ refunded: PRICE, owed: 0n });
  expect(await books.netEarnings(db, ['day', 'skill'], {})).toMatchObject([
    { failed: 1, earned: 0n, refunds: PRICE, failedRefunds: SHARE, goodwill: FEE, net: -FEE },
  ]);
  expect(SOL + (await books.reconcile(db))[0].explained).toBe(chain.balance(agent.address, 'sol'));
});

test("a transaction of ours that failed has its fee as a line, and a stranger's has none", async (context) => {
  const { chain, agent, ledger, rpc, walletKey, payer, send, scan } = await fundedAgent(context);
  const tooMuch = transfer(agent.address, newAddress(), 2n * SOL);
  const { transaction, signature } = await signTransaction(rpc, walletFromSecret(walletKey), tooMuch, 0n);
  await rpc.call('sendTransaction', [transaction, { encoding: 'base64', skipPreflight: true }], z.string());
  await send(transfer(payer, agent.address, 10n ** 18n));

  const opening = await books.openingBalances(ledger.db, await scan());
  context.expect([opening.sol, chain.balance(agent.address, 'sol')]).toEqual([SOL, SOL - 5000n]);
  context
    .expect(await all(statementLines(ledger.db, {}, opening)))
    .toMatchObject([{ kind: 'network-fee', amount: -5000n, balance: SOL - 5000n, signature }]);
});
