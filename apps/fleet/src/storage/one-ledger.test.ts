import { chmodSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createLocalAgent } from '@elisym-fleet/localnet';
import { keepCopy, loadAgent } from '@elisym-fleet/shared/config';
import { createLogger } from '@elisym-fleet/shared/log';
import { expect, onTestFinished, test } from 'vitest';
import { addJobs } from '../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { writeBackup } from '../backup/backup.ts';
import { restoreBackup } from '../backup/restore.ts';
import { hasLedger, openAgentLedger } from './agent-ledger.ts';
import { ledgerFolder } from './ledger-folder.ts';
import { recordFile } from './ledger-record.ts';
import { checkBeforePeek } from './one-ledger.ts';

const log = createLogger({ LOG_LEVEL: 'silent' });
const EMBEDDED = undefined;
const PAID = { status: 'paid', customer: 'c', skill: 's', form: 'nip44', carriers: [], requestedAt: 1, asset: 'sol' };

async function newAgent() {
  const home = mkdtempSync(join(tmpdir(), 'elisym-one-'));
  onTestFinished(() => rmSync(home, { recursive: true, force: true }));
  const nowhere = 'http://127.0.0.1:1';
  await createLocalAgent(home, 'seller', { relayUrls: ['ws://127.0.0.1:1'], rpcUrl: nowhere, blossomUrl: nowhere });
  const { agent } = await loadAgent('seller', { ELISYM_HOME: home });
  const env = (url?: string) => ({ ELISYM_HOME: home, DATABASE_URL: url });
  const file = join(home, 'agent.backup');

  /** The ids of the ledger's jobs, after `added` has been put among them. */
  async function jobs(url?: string, added?: string) {
    const { ledger, close } = await openAgentLedger(agent, env(url), log);
    try {
      if (added) await addJobs(ledger.db, [{ ...PAID, id: added, amount: 1n, input: {} }]);
      return (await ledger.pool.query('select id from jobs order by id')).rows.map(({ id }) => id);
    } finally {
      await close();
    }
  }
  return {
    agent,
    home,
    file,
    jobs,
    backUp: (url?: string) => writeBackup(agent, file, env(url), log),
    moveTo: (url?: string) => restoreBackup(file, { ledgerOnly: true }, env(url), log),
    restoreElsewhere: (url: string) => restoreBackup(file, {}, { ...env(url), ELISYM_HOME: join(home, 'other') }, log),
  };
}

test('a ledger in a database is found at a new address, and no other is opened in its place', async () => {
  const { agent, jobs } = await newAgent();
  const url = await freshDatabase();
  await jobs(`${url}&password=sesame`, 'a');
  expect(readFileSync(recordFile(agent), 'utf8')).not.toContain('sesame');

  expect(hasLedger(agent, {})).toBe(true);
  await expect(jobs(EMBEDDED)).rejects.toThrow(/is in the database .*DATABASE_URL is not set/);
  await expect(checkBeforePeek(agent, EMBEDDED)).rejects.toThrow(/DATABASE_URL is not set/);
  expect(existsSync(ledgerFolder(agent))).toBe(false);
  const other = await freshDatabase('template0');
  await expect(jobs(other)).rejects.toThrow(/leads to no ledger; .*backup.*restore/);
  expect(await jobs(await freshDatabase(new URL(url).pathname.slice(1)))).toEqual(['a']);

  const record = readFileSync(recordFile(agent));
  rmSync(recordFile(agent));
  await jobs(other, 'b');
  writeFileSync(recordFile(agent), record);
  await expect(jobs(other)).rejects.toThrow(/leads to another ledger/);
  await expect(checkBeforePeek(agent, other)).rejects.toThrow(/leads to another ledger/);
});

test('a ledger moves from database to database and home again, and each place that it left is refused', async () => {
  const { agent, file, jobs, backUp, moveTo, restoreElsewhere } = await newAgent();
  const [stale, first, second] = [await freshDatabase(), await freshDatabase(), await freshDatabase()];
  await jobs(EMBEDDED, 'a');
  await expect(jobs(first)).rejects.toThrow(/is in the embedded database.*leads to no ledger; .*restore/);
  await backUp(EMBEDDED);
  await jobs(EMBEDDED, 'b');
  await expect(moveTo(first)).rejects.toThrow(/has had jobs since/);
  await restoreElsewhere(stale);
  await expect(jobs(stale)).rejects.toThrow(/lacks its latest jobs/);

  await backUp(EMBEDDED);
  await moveTo(first);
  await expect(jobs(EMBEDDED)).rejects.toThrow(/DATABASE_URL is not set/);
  await jobs(first, 'c');
  await backUp(first);
  await moveTo(second);
  await expect(jobs(first)).rejects.toThrow(/a copy that a restore has replaced/);

  const [whole, before] = [readFileSync(file), readdirSync(agent.folder)];
  writeFileSync(file, whole.subarray(0, -9));
  await expect(moveTo(EMBEDDED)).rejects.toThrow(/cut short/);
  expect(readdirSync(agent.folder)).toEqual(before);
  writeFileSync(file, whole);
  await moveTo(EMBEDDED);
  expect(await jobs(EMBEDDED)).toEqual(['a', 'b', 'c']);
  await expect(jobs(second)).rejects.toThrow(/a copy that a restore has replaced/);

  rmSync(ledgerFolder(agent), { recursive: true });
  await expect(jobs(EMBEDDED)).rejects.toThrow(/which is gone; .*restore/);
});

test('a folder that remembers nothing adopts the ledger that holds its jobs, and spares its backup', async () => {
  const { agent, jobs, backUp } = await newAgent();
  const url = await freshDatabase();
  await jobs(url, 'a');
  await backUp(url);
  rmSync(recordFile(agent));
  await expect(backUp(EMBEDDED)).rejects.toThrow(/holds jobs, and this ledger has none; check DATABASE_URL/);
  expect(await jobs(url)).toEqual(['a']);
  await expect(jobs(EMBEDDED)).rejects.toThrow(/DATABASE_URL is not set/);

  rmSync(recordFile(agent));
  await jobs(EMBEDDED, 'later');
  rmSync(recordFile(agent));
  await expect(jobs(url)).rejects.toThrow(/lacks its latest jobs/);
});

test('a backup brings the keys of earlier wallets to a new machine', async () => {
  const { agent, home, backUp, jobs, restoreElsewhere } = await newAgent();
  const [url, copy] = [await freshDatabase(), `config.toml.${agent.address}`];
  await keepCopy(agent.file, agent.address);
  await jobs(url, 'a');
  await backUp(url);
  await restoreElsewhere(await freshDatabase());
  const restored = join(home, 'other/agents/seller');
  expect(readdirSync(restored).sort()).toEqual(['config.toml', copy, 'ledger-devnet.json']);
  expect(readFileSync(join(restored, copy))).toEqual(readFileSync(agent.file));
});

test('a read-only folder remembers nothing, and needs DATABASE_URL', async () => {
  const { agent, jobs } = await newAgent();
  chmodSync(agent.folder, 0o500);
  onTestFinished(() => chmodSync(agent.folder, 0o700));
  await expect(jobs(EMBEDDED)).rejects.toThrow(/read-only.*; set DATABASE_URL/);
  await jobs(await freshDatabase(), 'a');
  expect(readdirSync(agent.folder)).toEqual(['config.toml']);
});
