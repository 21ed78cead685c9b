import { expect, test } from 'vitest';
import { shapeFor } from './input.ts';

const card = { name: 'echo', price: { asset: 'sol', amount: 1n } };
const file = (bytes) => ({ name: 'in.txt', mime: 'text/plain', bytes });

test('a file in UTF-16 is sent as its UTF-8 twin is, whether it is short or long', () => {
  const long = 'é'.repeat(50_000);
  expect(shapeFor(file(Buffer.from('\uFEFFPlain words.\r\n', 'utf16le')), card)).toBe('Plain words.\r\n');
  expect(shapeFor(file(Buffer.from(`\uFEFF${long}`, 'utf16le')), card).bytes.toString()).toBe(long);
});

test.each(['latin1', 'utf16le'])('a file in %s with no mark is refused by name', (encoding) => {
  expect(() => shapeFor(file(Buffer.from('Un café', encoding)), card)).toThrow(
    /^in\.txt is not UTF-8.*nothing was paid/,
  );
});
