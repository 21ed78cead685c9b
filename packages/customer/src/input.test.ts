import { readWhole } from '@elisym-fleet/shared/files';
import { expect, test } from 'vitest';
import { streamed } from '../../../tests/support/files.ts';
import { shapeFor } from './input.ts';

const card = { name: 'echo', price: { asset: 'sol', amount: 1n } };
const file = (bytes, mime = 'text/plain') => streamed({ name: 'in.txt', mime, bytes });

test('a file in UTF-16 is sent as its UTF-8 twin is, whether it is short or long', async () => {
  const long = 'é'.repeat(50_000);
  expect(await shapeFor(file(Buffer.from('\uFEFFPlain words.\r\n', 'utf16le')), card)).toBe('Plain words.\r\n');
  expect(String(await readWhole(await shapeFor(file(Buffer.from(`\uFEFF${long}`, 'utf16le')), card)))).toBe(long);
});

test.each(['latin1', 'utf16le'])('a file in %s with no mark is refused by name', async (encoding) => {
  await expect(shapeFor(file(Buffer.from('Un café', encoding)), card)).rejects.toThrow(/^in\.txt is not UTF-8/);
});

test('a text that is too large to decode goes as it is to a skill that takes text files, and to no other', async () => {
  const large = file(Buffer.alloc(9 * 2 ** 20, 'words '), 'text/markdown');
  expect(await shapeFor(large, { ...card, inputMime: 'text/plain' })).toEqual({ ...large, mime: 'text/plain' });
  await expect(shapeFor(large, card)).rejects.toThrow('shorten it');
  await expect(shapeFor(file(Buffer.alloc(9 * 2 ** 20, 255)), card)).rejects.toThrow('too large to be read as text');
});
