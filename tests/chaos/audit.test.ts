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
const pulled: Sale = { ...served, invoices: 0, delegated: { revoked: false, billed: '97' } };
const revoked: Sale = { ...pulled, errors: 1, results: [], payments: [], delegated: { revoked: true } };

test('the audit passes a delegated job with a charge and a result, or with neither', () => {
  const evidence = { sales: [pulled, revoked], unpaid: [] };
  expect(violations(evidence)).toEqual([]);
  expect(count(evidence)).toMatchObject({ payments: 1, pulled: 1, uncharged: 1, lost: 0 });
});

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
  ['0 pulls and 1 results', { ...pulled, payments: [] }],
  ['2 pulls and 1 results', { ...pulled, payments: [97n, 97n] }],
  ['billed 97, but pulled 98', { ...pulled, payments: [98n] }],
  ['an error was sent as well', { ...pulled, errors: 1 }],
  ['1 distinct invoices', { ...pulled, invoices: 1 }],
  ['no error without a charge', { ...revoked, payments: [97n] }],
  ['lost: no result', { ...revoked, errors: 0 }],
  ['not served', { ...revoked, delegated: { revoked: false } }],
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
