import { expect, test } from 'vitest';
import { setUp } from '../../../../../tests/support/refunds.ts';
import { perAsset } from '../../protocol/index.ts';
import { listUnexplained, reconcile, recordMovements } from '../index.ts';

test('a transaction that moves two assets is one movement, and counts once in each of the books', async () => {
  const { ledger, owe } = await setUp();
  const { jobId } = await owe();
  const movement = (signature, second, sol, usdc, refundOf = null, rent = 0n) => ({
    ...{ signature, at: new Date(second * 1000), changes: { ...perAsset(() => 0n), sol, usdc } },
    ...{ fee: 5000n, rent, refundOf, slot: second, counterparty: null },
  });
  const large = 2n ** 53n + 1n;
  const stored = [
    movement('swap', 3, -7n, large),
    movement('refund', 2, 0n, -30n, jobId, 2000n),
    movement('fee', 1, 0n, 0n),
  ];
  await recordMovements(ledger.db, stored);
  await recordMovements(ledger.db, stored);

  expect(await listUnexplained(ledger.db, 3)).toMatchObject(stored);
  const books = Object.fromEntries((await reconcile(ledger.db)).map((row) => [row.asset, row]));
  expect(books.sol).toMatchObject({ costs: 17_000n, unexplainedIn: 0n, unexplainedOut: 7n });
  expect(books.usdc).toMatchObject({ costs: 0n, unexplainedIn: large, unexplainedOut: 30n });
});
