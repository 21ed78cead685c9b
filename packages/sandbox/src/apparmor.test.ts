import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { apparmorCure } from './apparmor.ts';

test('a host that restricts user namespaces is told to load the profile that ships, and no other host is', () => {
  const folder = mkdtempSync(join(tmpdir(), 'apparmor-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const setting = join(folder, 'setting');
  expect(apparmorCure(setting)).toBeUndefined();
  writeFileSync(setting, '0\n');
  expect(apparmorCure(setting)).toBeUndefined();
  writeFileSync(setting, '1\n');
  const [, file, loaded] = /sudo cp '(.+)' \/etc\/apparmor.d\/ && sudo apparmor_parser -r \/etc\/apparmor.d(\S+)"/.exec(
    apparmorCure(setting),
  );
  expect(file.endsWith(loaded)).toBe(true);
  expect(readFileSync(file, 'utf8')).toMatch(/bin\/bwrap flags=\(unconfined\) \{\s+userns,/);
});
