import { expect, test } from 'vitest';
import { approvalProblem, chargeOf, chargeRange } from './delegation.ts';

const price = { asset: 'usdc', amount: 10_000n } as const;
const account = { amount: 10_000n, frozen: false, delegate: 'ours', delegatedAmount: 10_000n };

test('an approval and a balance of exactly the price are enough', () => {
  expect(approvalProblem(account, 'ours', price)).toBeUndefined();
});

test.each([
  ['holds no USDC', undefined],
  ['is frozen', { ...account, frozen: true }],
  ['has not approved this agent', { ...account, delegate: 'another' }],
  ['left of the approval is 0.009999 USDC', { ...account, delegatedAmount: 9999n }],
  ['holds 0.009999 USDC', { ...account, amount: 9999n }],
])('a buyer is told "%s"', (words, held) => {
  expect(approvalProblem(held, 'ours', price)).toContain(words);
});

test.each([
  ['1000', 1000n],
  ['6100', 6100n],
  ['999', 10_000n],
  ['10001', 10_000n],
  ['0.002', 10_000n],
])('a result that names %s is booked as %d', (said, amount) => {
  const tags = [
    ['amount', said],
    ['tx', '\u001b[2J'],
  ];
  const range = chargeRange({ metered: { min: 1000n } }, price);
  expect(chargeOf({ tags }, range)).toEqual({ asset: 'usdc', amount, signature: null });
});
