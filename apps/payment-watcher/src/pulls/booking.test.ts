import { randomBytes } from 'node:crypto';
import { statementLines } from '@elisym-fleet/shared/books';
import { listOwed, markFailed, openingBalances, reconcile } from '@elisym-fleet/shared/ledger';
import { pullReference } from '@elisym-fleet/shared/orders';
import { DELEGATION_TEXT } from '@elisym-fleet/shared/protocol';
import { transferInstructions } from '@elisym-fleet/shared/solana';
import { expect, test } from 'vitest';
import { PRICE, setUp } from '../../../../tests/support/delegation.ts';
import { addJobs } from '../../../../tests/support/jobs.ts';
import { newAddress } from '../../../../tests/support/refunds.ts';
import { catchUp } from '../scan/wallet-history.ts';

test('a pull is one line of the statement, with what was charged, and a job that holds its price is none', async () => {
  const { chain, agent, ledger, owner, orderOf, start, ready, pull, watcher } = await setUp();
  const scan = () => catchUp({ ...agent, rpcUrl: chain.url }, ledger, watcher().log);
  await scan();
  const payer = owner(9n * PRICE);
  const order = await ready(orderOf(payer), { charge: 6100n });
  await pull(order);
  await start([orderOf(payer)]);

  const opening = await openingBalances(ledger.db, await scan());
  expect(opening).toMatchObject({ sol: 0n, usdc: 0n });
  const lines = [];
  for await (const page of statementLines(ledger.db, {}, opening)) lines.push(...page);
  expect(lines).toMatchObject([
    { kind: 'payment', job: order.id, amount: 6100n, price: 6100n, protocolFee: 0n, counterparty: payer.address },
  ]);
  expect((await reconcile(ledger.db)).find(({ asset }) => asset === 'usdc').explained).toBe(6100n);
});

test('a job whose pull has landed since it was read is not ended as uncharged', async () => {
  const { ledger, owner, orderOf, ready, pull, load } = await setUp();
  const order = await ready(orderOf(owner()));
  const unpaid = await load(order);
  await pull(order);
  expect(await markFailed(ledger, unpaid, { cause: 'no node answers', notice: DELEGATION_TEXT.givenUp })).toBe(false);
  expect([(await load(order)).status, await listOwed(ledger.db)]).toEqual(['executed', []]);
});

test("another job's payment that names the reference hides no pull from an older ledger", async () => {
  const { chain, agent, owner, orderOf, ready, pull, openCopy } = await setUp();
  const older = await openCopy();
  const [payer, stranger] = [owner(2n * PRICE), owner()];
  const order = await older.ready(orderOf(payer));
  const money = { asset: 'usdc', amount: PRICE };
  const invoice = {
    ...{ id: randomBytes(32).toString('hex'), status: 'quoted', customer: 'c', skill: 's', input: { text: 'x' } },
    ...{ ...money, feeAmount: 0n, recipient: agent.address, feeAddress: agent.address, reference: newAddress() },
    expiresAt: new Date(Date.now() + 600_000),
  };
  await addJobs(older.ledger.db, [invoice]);
  const references = [invoice.reference, pullReference(order.id)];
  const transfer = { from: stranger.address, to: agent.address, money, network: 'devnet', references };
  chain.execute(stranger.key, transferInstructions(transfer));
  await pull(await ready(order));
  chain.expireBlockhash();

  await older.pull(order);
  expect([(await older.load(order)).received, payer.balance()]).toEqual([PRICE, PRICE]);
});
