import { expect, test } from 'vitest';
import { streamed } from '../../../../tests/support/files.ts';
import { Fatal } from '../failures.ts';
import { withFile } from './fetch-input.ts';

const attached = (bytes) => withFile({ text: '' }, streamed({ name: 'in.txt', mime: 'text/plain', bytes }), {});

test('an attached text in UTF-16 is read, and one in a code page fails the job at once', async () => {
  expect((await attached(Buffer.from('\uFEFFUn café', 'utf16le'))).input.text).toBe('Un café');
  await expect(attached(Buffer.from('Un café', 'latin1'))).rejects.toThrow(Fatal);
});
