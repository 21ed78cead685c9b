import { expect, test } from 'vitest';
import { verdictOn } from './verdict.ts';

/** `c` is a carrier and `o` another relay; then `+` accepted, `-` refused, `?` undecided or `x` dead. */
const voices = (text) =>
  text.split(' ').map(([kind, state]) => ({
    carrier: kind === 'c',
    receipt: { '+': 'accepted', '-': 'rejected' }[state],
    dead: state === 'x',
  }));

test.each([
  ['c- c+', false, 0, 'arrived'],
  ['cx cx o+', false, 1e9, 'pending'],
  ['cx o-', true, 1e9, 'pending'],
  ['c- cx ox', false, 0, 'refused'],
  ['c- c?', false, 0, 'pending'],
  ['c- c?', false, 45_000, 'refused'],
  ['c- o+', false, 0, 'astray'],
  ['c- o-', true, 0, 'arrived'],
])('%s, taken by a named relay: %s, %i ms after the refusal, is %s', (relays, named, ms, verdict) => {
  expect(verdictOn(voices(relays), named, ms)).toBe(verdict);
});
