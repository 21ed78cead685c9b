import { expect, test } from 'vitest';
import { Fatal } from '../failures.ts';
import { withFile } from './fetch-input.ts';

const attached = (bytes) => withFile({ text: '' }, { name: 'in.txt', mime: 'text/plain', bytes }, {});

test('an attached text in UTF-16 is read, and one in a code page fails the job at once', () => {
  expect(attached(Buffer.from('\uFEFFUn café', 'utf16le')).input.text).toBe('Un café');
  expect(() => attached(Buffer.from('Un café', 'latin1'))).toThrow(Fatal);
});
