import { expect, test } from 'vitest';
import { deliveryStatus } from './delivery-status.ts';

/** `c` is a carrier and `o` another relay; then `+` accepted, `-` refused, `?` undecided or `x` dead. */
const answers = (text) =>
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
  ['c- o+', false, 0, 'wrong-relays'],
  ['c- o-', true, 0, 'arrived'],
])('%s, taken by a named relay: %s, %i ms after the refusal, is %s', (relays, named, ms, status) => {
  expect(deliveryStatus(answers(relays), named, ms)).toBe(status);
});
