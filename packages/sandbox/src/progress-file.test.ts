import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { progressFile, progressPoller } from './progress-file.ts';

function folder() {
  const temp = mkdtempSync(join(tmpdir(), 'progress-'));
  onTestFinished(() => rmSync(temp, { recursive: true }));
  const heard = [];
  const poll = progressPoller((tail) => heard.push(tail));
  return { temp, file: progressFile(temp), heard, poll: () => poll(temp) };
}

test('each change is reported once, and of a huge file only its last whole lines', () => {
  const { file, heard, poll } = folder();
  poll();
  writeFileSync(file, '1%\n');
  poll();
  poll();
  truncateSync(file, 2 ** 33);
  appendFileSync(file, 'cut\n2%\n');
  poll();
  expect(heard).toEqual(['1%\n', '\n2%\n']);
});

test.each([
  ['a link', (file, other) => symlinkSync(other, file)],
  ['a named pipe', (file) => execFileSync('mkfifo', [file])],
  ['a folder', (file) => mkdirSync(file)],
])('%s in the place of the file is not read', (_, make) => {
  const { temp, file, heard, poll } = folder();
  writeFileSync(join(temp, 'other'), 'private\n');
  make(file, join(temp, 'other'));
  poll();
  expect(heard).toEqual([]);
});
