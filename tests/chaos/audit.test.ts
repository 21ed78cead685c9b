import { ASSETS, perAsset } from '@elisym-fleet/shared/protocol';
import { expect, test } from 'vitest';
import { count, type Sale, violations } from './audit.ts';
import { SERVICES, schedule } from './schedule.ts';
import { statementViolations } from './statement.ts';

const served: Sale = {
  jobId: 'a',
  input: 'job 1',
  invoices: 1,
  errors: 0,
  results: ['job 1: x'],
  payments: [97n],
  refunds: [],
};
const refunded: Sale = { ...served, input: 'fail 1', errors: 1, results: [], refunds: [97n] };

test('the audit passes one result or one refund', () => {
  const evidence = { sales: [served, refunded], unpaid: [{ jobId: 'b', served: false }] };
  expect(violations(evidence)).toEqual([]);
  expect(count(evidence)).toMatchObject({ payments: 2, oneResult: 1, oneRefund: 1, lost: 0, twice: 0 });
});

test.each<[string, Sale]>([
  ['lost', { ...served, results: [] }],
  ['2 distinct results', { ...served, results: ['job 1: x', 'job 1: y'] }],
  ['1 distinct results and 1 refunds', { ...served, refunds: [97n] }],
  ['2 refunds', { ...refunded, refunds: [97n, 97n] }],
  ['refunded 96 of 97', { ...refunded, refunds: [96n] }],
  ['only an outage', { ...refunded, input: 'job 1' }],
  ['another input', { ...served, results: ['job 11: x'] }],
  ['2 distinct invoices', { ...served, invoices: 2 }],
  ['an error was sent', { ...served, errors: 1 }],
  ['0 payments', { ...served, payments: [] }],
])('the audit reports "%s"', (words, sale) => {
  expect(violations({ sales: [sale], unpaid: [] })).toEqual([expect.stringContaining(words)]);
});

test('the audit reports work that nobody paid for', () => {
  expect(violations({ sales: [], unpaid: [{ jobId: 'b', served: true }] })).toEqual(['b: served without payment']);
});

test('the seed alone decides the schedule, which kills every process and ends within its span', () => {
  const shape = { seed: 1, spanMs: 100_000, outageMs: 20_000, rounds: 3 };
  const faults = schedule(shape).flat();
  expect(schedule(shape).flat()).toEqual(faults);
  expect(schedule({ ...shape, seed: 2 }).flat()).not.toEqual(faults);
  const killed = new Set(faults.filter(({ kind }) => kind === 'kill').map(({ target }) => target));
  expect([...killed]).toEqual(SERVICES.map(({ name }) => name));
  expect(Math.max(...faults.map(({ atMs, lastsMs }) => atMs + lastsMs))).toBeLessThanOrEqual(shape.spanMs);
});

test('a statement that hides a missing line in its opening balance is a violation', () => {
  const payment = { kind: 'payment', asset: 'sol', amount_subunits: '97' };
  const holding = (sol) => ({ ...perAsset(() => 0n), sol });
  const audit = (opened, lines) => {
    const opening = Object.fromEntries(ASSETS.map((asset) => [`${asset}_subunits`, asset === 'sol' ? opened : '0']));
    return statementViolations({ opening, lines }, holding(3n), holding(100n));
  };
  expect(audit('3', [payment])).toEqual([]);
  expect(audit('100', [])).toEqual([
    expect.stringContaining('opens with 100'),
    expect.stringContaining('adds up to 3'),
  ]);
});
