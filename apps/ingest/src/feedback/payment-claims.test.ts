import { expect, test } from 'vitest';
import { paidLately } from '../relays/paid-lately.ts';
import { PaymentClaims } from './payment-claims.ts';

test('a claim is needed only for a job that is not known to be paid, also when the news comes while it waits', async () => {
  let tell = (_news) => {};
  const notifications = { listen: (listener) => (tell = listener) };
  const claims = new PaymentClaims(undefined, paidLately({ notifications }, new AbortController().signal));
  const answers = ['first', 'paid meanwhile', 'unpaid'].map((id) => claims.needed(id));
  for (const id of ['first', 'paid meanwhile']) tell({ type: 'paid', id });
  expect(await Promise.all(answers)).toEqual([true, false, true]);
  expect(await claims.needed('first')).toBe(false);
});
