import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { recordFile } from '@elisym-fleet/fleet';
import { expect, onTestFinished, test } from 'vitest';
import { checkUnitFindsLedger, environmentFile, saveStorageVariables } from './environment-file.ts';
import { systemdUnit } from './systemd.ts';

test('the unit gets DATABASE_URL from a private file, and is refused if it would have none', async () => {
  const agent = { name: 'seller', network: 'devnet', folder: mkdtempSync(join(tmpdir(), 'elisym-[unit]-')) };
  onTestFinished(() => rmSync(agent.folder, { recursive: true }));
  const file = environmentFile(agent);
  writeFileSync(recordFile(agent), JSON.stringify({ id: 'a', restored_at: 0, database: 'db/ledger' }));
  await expect(checkUnitFindsLedger(agent, {})).rejects.toThrow(/DATABASE_URL is not set/);

  writeFileSync(file, 'ELISYM_PASSPHRASE=kept\nDATABASE_URL_FILE=/former\n');
  const env = { DATABASE_URL: 'postgres://me:se"sa\\me$x`@db/ledger', REDIS_URL_FILE: 'redis-url', OTHER: 'no' };
  await saveStorageVariables(agent, env);
  // systemd reads double quotes as a shell does.
  const script = '. "$0"; printf "%s\\n" "$ELISYM_PASSPHRASE" "$DATABASE_URL" "$REDIS_URL_FILE"';
  const values = execFileSync('sh', ['-c', script, file], { encoding: 'utf8' });
  expect(values).toBe(`kept\n${env.DATABASE_URL}\n${resolve('redis-url')}\n`);
  expect(readFileSync(file, 'utf8')).not.toMatch(/former|OTHER/);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(systemdUnit(agent, env)).toContain(`EnvironmentFile=-${file.replace('[', '\\[')}\n`);
  expect(systemdUnit(agent, env)).not.toContain('me:se');
  await checkUnitFindsLedger(agent, {});
});
