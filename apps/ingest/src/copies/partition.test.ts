import { expect, test, vi } from 'vitest';
import { Partition } from './partition.ts';

const relay = { url: 'wss://one.example' };
const customers = ['00', '01'];
let beat = 0;
const report = (id, state = {}) => ({
  role: 'ingest',
  relays: [
    { host: 'one.example', connected: true, ...state },
    { host: 'two.example', connected: true },
  ],
  admitting: { id, startedAt: 0, answeredUntil: 7, beat: beat++, skills: [] },
});

test.each([
  ['loses the relay', [report('b', { connected: false })], ['one.example']],
  ['is gone', [], ['one.example', 'two.example']],
])('when a copy %s, its customers and its unsent invoices fall to the other', (_, after, hosts) => {
  const partition = Object.assign(new Partition('a'), { onGone: vi.fn() });
  for (const _beat of [1, 2]) partition.update([report('a'), report('b')]);
  expect(customers.map((key) => partition.isOurs(key, relay))).toEqual([true, false]);
  partition.update([report('a'), ...after]);
  expect(customers.map((key) => partition.isOurs(key, relay))).toEqual([true, true]);
  expect(partition.onGone.mock.calls).toEqual(hosts.map((host) => [7, host]));
});
