import { loadDebt } from '@elisym-fleet/shared/ledger';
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
