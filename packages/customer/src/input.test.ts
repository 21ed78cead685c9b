import { expect, test } from 'vitest';
import { shapeFor } from './input.ts';

test('a skill that needs a file is sent neither bare text nor a file of another type', () => {
  const card = { name: 'count', price: { asset: 'sol', amount: 1n }, takesInput: true, inputMime: 'application/pdf' };
  const file = { name: 'a.pdf', mime: 'application/pdf', bytes: Buffer.from('%PDF') };
  expect(shapeFor(file, card)).toBe(file);
  expect(() => shapeFor('convert my file', card)).toThrow('--input-file');
  expect(() => shapeFor({ ...file, mime: 'text/csv' }, card)).toThrow('this one is text/csv');
  expect(shapeFor('text will do', { ...card, inputText: 'optional' })).toBe('text will do');
});
