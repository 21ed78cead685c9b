import { expect, test } from 'vitest';
import { explorerLink } from './explorer.ts';
import { parseDays, parseTimes } from './period.ts';

const NOW = Date.parse('2026-03-10T15:30:00Z');

test.each([
  ['since', '2026-03-01', '2026-03-01T00:00Z'],
  ['until', '2026-03-01', '2026-03-02T00:00Z'],
  ['since', '2026-03-01T12:00', '2026-03-01T12:00Z'],
  ['until', '2026-03-01 12:00:05', '2026-03-01T12:00:05Z'],
  ['since', '2026-03-01T12:00+02:00', '2026-03-01T10:00Z'],
  ['since', '7d', '2026-03-03T15:30Z'],
  ['until', '90m', '2026-03-10T14:00Z'],
  ['since', '999999w', '1970-01-01T00:00Z'],
])('--%s %s means %s', (flag, text, time) => {
  expect(parseTimes({ [flag]: text }, NOW)[flag]).toEqual(new Date(time));
});

test.each(['2026-02-30', '03/01/2026', '7', '-7d', '7x', 'yesterday', ''])('%j is refused as a time', (since) => {
  expect(() => parseTimes({ since }, NOW)).toThrow(/--since .* write 2026/);
});

test('earnings count whole days, and a period cannot end before it starts', () => {
  expect(parseDays({ since: '7d' }, NOW).since).toEqual(new Date('2026-03-04'));
  expect(() => parseDays({ since: '12h' }, NOW)).toThrow('number of days');
  expect(() => parseDays({ since: '2026-03-02', until: '2026-03-01' }, NOW)).toThrow('earlier than');
});

test('an explorer link names every network but mainnet', () => {
  expect(explorerLink('abc', 'mainnet')).toBe('https://explorer.solana.com/tx/abc');
  expect(explorerLink('abc', 'testnet')).toBe('https://explorer.solana.com/tx/abc?cluster=testnet');
});
