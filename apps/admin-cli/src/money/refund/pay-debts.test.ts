import { loadDebt, secondsSinceRestore } from '@elisym-fleet/shared/ledger';
import { expect, onTestFinished, test, vi } from 'vitest';
import { sending, setUp } from '../../../../../tests/support/refunds.ts';
import { payDebts } from './pay-debts.ts';

test('a run that is cut short calls no debt owed whose refund has landed, or may have', async () => {
  const { ledger, owe, pay, crash } = await setUp();
  const [sent, paid, untouched] = [await owe(), await owe(), await owe()];
  await pay(paid);
  const patience = new AbortController();
  const refunder = {
    async pay() {
      await crash(sent, sending, 'after');
      patience.abort();
      patience.signal.throwIfAborted();
    },
  };
  const timeout = vi.spyOn(AbortSignal, 'timeout').mockReturnValueOnce(patience.signal);
  onTestFinished(() => timeout.mockRestore());

  const outcomes = [];
  const debts = [sent, await loadDebt(ledger.db, paid.id), untouched];
  for await (const [, outcome] of payDebts(ledger.db, refunder, debts)) outcomes.push(outcome);
  expect(outcomes).toMatchObject([
    { status: 'unknown', problem: expect.stringContaining('do not pay it another way') },
    { status: 'refunded' },
    { status: 'owed' },
  ]);
});

test('after a restore, a debt from before it waits until an earlier refund has landed or expired', async () => {
  const { ledger, owe, pay } = await setUp();
  const [older, newer] = [await owe(), await owe()];
  const query = async (...args) => (await ledger.pool.query(...args)).rows;
  await query("update jobs set created_at = now() - interval '1 day' where id = $1", [older.jobId]);
  await query("insert into restores values (now() - interval '118 seconds')");
  const told = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => told.mockRestore());
  const payAlone = (debt) => payDebts(ledger.db, { pay: () => pay(debt) }, [debt]).next();

  expect(await secondsSinceRestore(ledger.db, [newer.id])).toBeUndefined();
  await payAlone(older);
  expect(
    await query("select signed_at >= at + interval '120 seconds' as waited from debts, restores where id = $1", [
      older.id,
    ]),
  ).toEqual([{ waited: true }]);
});
