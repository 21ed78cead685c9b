import { contentOf } from '@elisym-fleet/shared/files';
import { expect, test } from 'vitest';
import { asText } from './save-result.ts';

const fileOf = (name, mime) => ({ name, mime, ...contentOf(Buffer.from('a,b\n')) });

test('a long text that came attached is text again', async () => {
  expect(await asText({ text: '', files: [fileOf('result.txt', 'text/plain')] })).toEqual({ text: 'a,b\n', files: [] });
});

test.each([
  ['', 'table.csv', 'text/csv'],
  ['', 'notes.txt', 'text/plain'],
  ['Your transcript.', 'result.txt', 'text/plain'],
])('with the note "%s", %s stays a file', async (text, name, mime) => {
  const delivery = { text, files: [fileOf(name, mime)] };
  expect(await asText(delivery)).toEqual(delivery);
});
