import { card, readCard } from '@elisym-fleet/shared/protocol';
import { expect, test } from 'vitest';
import { expectedPrice } from './expected-price.ts';

const details = {
  ...{ name: 'print', description: 'Prints', capabilities: [], labels: [], takesInput: true },
  price: { asset: 'sol', amount: 100n },
  pricing: { base: 1n, per1000Chars: 10n, perMb: 0n, perParam: [['copies', 2n]] },
  paramsSchema: { type: 'object', properties: { copies: { type: 'integer', maximum: 20, default: 1 } } },
};
const published = (changes) =>
  readCard(card({ ...details, ...changes }, { network: 'devnet', address: '1'.repeat(32) }));
const amountOf = async (...request) => (await expectedPrice(published(), ...request)).amount;

test('a buyer works out the price from the card', async () => {
  expect(await amountOf('hello', [['copies', '3']])).toBe(17n);
  expect(await amountOf('{"copies": 5}')).toBe(11n);
  expect(await amountOf({ size: 2001 })).toBe(33n);
});

test('a request that the seller would refuse is not sent', async () => {
  await expect(amountOf('hello', [['copies', '21']])).rejects.toThrow('copies must be <= 20');
  await expect(amountOf('x'.repeat(10_000))).rejects.toThrow('ceiling');
});

test('with a schema that cannot be read, the ceiling holds', async () => {
  expect(await expectedPrice(published({ paramsSchema: { $ref: '#' } }), 'hello')).toEqual(details.price);
});
