import { expect, test } from 'vitest';
import { healthOf } from './health.ts';

const queue = { passed: true };
const ingest = (connected) => ({
  role: 'ingest',
  queue,
  relays: [{ host: 'relay', connected }],
  skills: [{ name: 'ask', price: '1 SOL' }],
});
const facts = (reports) => ({ reports, backlog: 0, maxBacklogSecs: 100 });
const watcher = { role: 'payment-watcher', queue, fee: { bps: 300, treasury: 'treasury' } };
const worker = (closedBecause) => ({
  role: 'worker',
  queue,
  skills: [{ name: 'ask', closedBecause }],
  models: [{ name: 'openai/small', problem: closedBecause }],
});

test('a missing service, a failing node and a refused model key are each named', () => {
  const reports = [{ role: 'payment-watcher', queue, problem: 'wrong network' }, worker('key refused')];
  expect(healthOf(facts(reports), 'seller')).toMatchObject({
    skills: [{ name: 'ask', closed: { reason: 'skill-closed' } }],
    problems: [
      'no ingest is alive',
      'Solana node: wrong network',
      'model openai/small: key refused',
      'skill ask is closed: key refused',
    ],
  });
});

test('a skill is open, and a relay connected, if any copy of the service says so', () => {
  expect(
    healthOf(facts([ingest(false), ingest(true), watcher, worker('key refused'), worker()]), 'seller'),
  ).toMatchObject({
    skills: [{ name: 'ask', price: '1 SOL', closed: undefined }],
    relays: [{ host: 'relay', connected: true }],
  });
});

test('a relay that no copy can read, and a result that waits, are problems', () => {
  const deaf = { ...ingest(true), relays: [{ host: 'relay', connected: true, unreadable: 'restricted: members' }] };
  const problems = (reports, lateResults) =>
    healthOf({ ...facts([...reports, watcher, worker()]), lateResults }, 'seller').problems;
  expect(problems([deaf], 2)).toEqual([
    'relay relay cannot be read: restricted: members',
    expect.stringContaining('2 results have waited over a minute'),
  ]);
  expect(problems([deaf, ingest(true)], 0)).toEqual([]);
});

test('an ingest whose clock differs from that of a watcher that is well sells nothing', () => {
  const closed = (beat) =>
    healthOf(facts([{ ...ingest(true), admitting: { beat } }, { ...watcher, clock: 0 }, worker()]), 'seller').skills[0]
      .closed?.reason;
  expect([-3_600_000, -30_000, 30_000, 3_600_000].map(closed)).toEqual(['clock', undefined, undefined, 'clock']);
});
