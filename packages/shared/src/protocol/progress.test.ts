import { expect, test } from 'vitest';
import { parseProgress } from './progress.ts';

test.each([
  ['40% page 2 of 5', { percent: 40, text: 'page 2 of 5' }],
  ['\ufeff 99.9 %\r', { percent: 99, text: '' }],
  ['0%', { percent: 0, text: '' }],
  ['page 2, 40% of it', { text: 'page 2, 40% of it' }],
  ['250% more', { text: '250% more' }],
  ['\u001b[32m7%\u001b[0m a\u0000b\u202ec', { percent: 7, text: 'a b c' }],
  ['😀'.repeat(5000), { text: '😀'.repeat(200) }],
  [' \t', undefined],
])('line %# is read as one short line of plain text', (line, progress) => {
  expect(parseProgress(line)).toEqual(progress);
});
