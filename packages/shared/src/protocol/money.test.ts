import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ASSETS } from './assets.ts';
import { formatAmount, formatMoney, MAX_AMOUNT, parseAmount } from './money.ts';

test.each([
  ['0.1', 'sol', 100_000_000n],
  ['1e-2', 'sol', 10_000_000n],
  [' .5 ', 'usdc', 500_000n],
  ['0.000000001', 'sol', 1n],
  ['1.0000000', 'usdc', 1_000_000n],
  ['0', 'sol', 0n],
  ['9007199.254740991', 'sol', MAX_AMOUNT],
] as const)('%j %s is read exactly', (text, asset, amount) => {
  expect(parseAmount(text, asset)).toBe(amount);
});

test.each([
  ['0,01', 'is not a number; write 0.01'],
  ['', 'is not a number'],
  ['.', 'is not a number'],
  ['0x10', 'is not a number'],
  ['Infinity', 'is not a number'],
  ['1e999999', 'is not a number'],
  ['-1', 'is negative'],
  ['0.0000000001', 'more than the 9 decimals of SOL'],
  ['9007199.254740992', 'is above'],
])('%j is refused with its cause', (text, cause) => {
  expect(() => parseAmount(text, 'sol')).toThrow(cause);
});

test('every amount survives being written and read', () => {
  const money = fc.record({ asset: fc.constantFrom(...ASSETS), amount: fc.bigInt(0n, MAX_AMOUNT) });
  fc.assert(
    fc.property(money, (sum) => parseAmount(formatAmount(sum), sum.asset) === sum.amount),
    { seed: 1, numRuns: 1000 },
  );
});

test('money is shown with its sign and symbol and no trailing zeros', () => {
  expect(formatMoney({ asset: 'sol', amount: 9_700_000n })).toBe('0.0097 SOL');
  expect(formatMoney({ asset: 'usdc', amount: -10_000_000n })).toBe('-10 USDC');
});
