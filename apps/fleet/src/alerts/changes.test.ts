import { expect, test } from 'vitest';
import { alertState, changesSince } from './changes.ts';

const quiet = { troubles: [], debts: [], messages: [] };
const down = { ...quiet, troubles: [{ key: 'relay', text: 'down', over: 'back' }] };

function heard(steps) {
  let told = alertState.parse({});
  return steps.map(([secs, observed]) => {
    const news = changesSince(told, observed, 1e12 + secs * 1000, 'seller');
    told = news.told;
    return news.lines.join();
  });
}

test('a trouble is told once it lasts, once, and so is its end', () => {
  expect(
    heard([
      [0, down],
      [5, quiet],
      [6, down],
      [16, down],
      [99, down],
      [100, quiet],
      [101, quiet],
    ]),
  ).toEqual(['', '', '', 'down', '', 'back', '']);
});

test('a thousand debts make eleven lines', () => {
  const debts = Array.from({ length: 1000 }, (_, id) => ({
    id,
    jobId: 'a'.repeat(64),
    asset: 'sol',
    amount: 1n,
    reason: 'failed',
  }));
  const { lines, told } = changesSince(alertState.parse({}), { ...quiet, debts }, 0, 'seller');
  expect(lines.at(-1)).toContain('see "elisym refunds seller"');
  expect([lines.length, told.lastDebt]).toEqual([11, 999]);
});

test("strangers' messages are told every ten minutes, and a customer's at once", () => {
  const from = (known) => ({ ...quiet, messages: [{ id: 'm', peer: 'a'.repeat(64), known }] });
  expect(
    heard([
      [0, from(false)],
      [60, from(false)],
      [61, from(true)],
      [700, from(false)],
    ]).map(Boolean),
  ).toEqual([true, false, true, true]);
});
