import { expect, test, vi } from 'vitest';
import { Share } from './share.ts';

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
  ['keeps a ban to itself', [report('b', { banned: true })], ['one.example']],
  ['loses the relay', [report('b', { connected: false })], ['one.example']],
  ['is gone', [], ['one.example', 'two.example']],
])('when a copy %s, its customers and its unsent invoices fall to the other', (_, after, hosts) => {
  const share = Object.assign(new Share('a'), { onGone: vi.fn() });
  for (const _beat of [1, 2]) share.heed([report('a'), report('b')]);
  expect(customers.map((key) => share.isOurs(key, relay))).toEqual([true, false]);
  share.heed([report('a'), ...after]);
  expect(customers.map((key) => share.isOurs(key, relay))).toEqual([true, true]);
  expect(share.onGone.mock.calls).toEqual(hosts.map((host) => [7, host]));
});
