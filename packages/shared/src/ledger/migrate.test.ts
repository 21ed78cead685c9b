import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { createLogger } from '../log/index.ts';
import { identifyLedger, loadLedger, openLedger } from './index.ts';
import { latestSchemaVersion, migrateTo, schemaVersion } from './migrate.ts';

/** The schema of version 0.1. */
const RELEASED = 8;
const agent = { publicKey: 'a'.repeat(64), network: 'devnet' } as const;
const open = async (url: string) => (await openLedger(url, agent, createLogger({ LOG_LEVEL: 'silent' }))).close();
const JOB = {
  id: 'first',
  status: 'paid',
  customer: 'b'.repeat(64),
  skill: 'shout',
  form: 'plain',
  carriers: [],
  requested_at: 1,
  asset: 'sol',
  amount: 7,
};

async function connectTo(url: string) {
  const client = new pg.Client(url);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

async function releasedLedger() {
  const url = await freshDatabase('template0');
  const client = await connectTo(url);
  await migrateTo(client, RELEASED);
  await client.query('insert into owner (public_key, network) values ($1, $2)', [agent.publicKey, agent.network]);
  return { url, client };
}

test('no migration runs while an older copy is alive, and a killed one only delays it', async () => {
  const { url, client } = await releasedLedger();
  await client.query("insert into services (id, report) values ('older', '{}')");
  let alive = true;
  const beats = (async () => {
    while (alive) await client.query('update services set seen_at = now() from pg_sleep(0.05)');
  })();
  await expect(open(url)).rejects.toThrow(/older version is still running.*; stop every older copy/);
  alive = false;
  await beats;
  expect(await schemaVersion(client)).toBe(RELEASED);

  await client.query("update services set seen_at = now() - interval '7.5 s'");
  await open(url);
  expect(await schemaVersion(client)).toBe(latestSchemaVersion());
});

test('a ledger that a later version has migrated is refused', async () => {
  const url = await freshDatabase();
  await (await connectTo(url)).query("insert into drizzle.__drizzle_migrations (hash) values ('later')");
  await expect(open(url)).rejects.toThrow(/a later version/);
});

test('a ledger has the same id before and after its migration', async () => {
  const { url, client } = await releasedLedger();
  const columns = Object.keys(JOB).join();
  await client.query(`insert into jobs (${columns}) select ${columns} from json_populate_record(null::jobs, $1)`, [
    JOB,
  ]);
  const before = await identifyLedger(url);
  await open(url);
  expect([before.id, await identifyLedger(url)]).toEqual(['first', before]);
});

test('an older backup goes through the migrations, also in a database that has the latest tables', async () => {
  const url = await freshDatabase();
  await open(url);
  const client = await connectTo(url);
  await client.query('create table not_ours ()');
  async function* backup(...more: unknown[]) {
    const owner = { public_key: agent.publicKey, network: agent.network };
    const lines = [RELEASED, ['jobs', ...Object.keys(JOB)], JOB, ['owner', ...Object.keys(owner)], owner, ...more];
    yield* lines.map((line) => JSON.stringify(line));
  }
  const empty = await identifyLedger(url);
  await expect(loadLedger(url, [agent.publicKey], backup(['unknown', 'id'], { id: 1 }), 'test')).rejects.toThrow();
  expect(await identifyLedger(url)).toEqual(empty);

  await loadLedger(url, [agent.publicKey], backup(), 'test');
  expect(await schemaVersion(client)).toBe(latestSchemaVersion());
  expect((await client.query('select ledger_id from owner')).rows).toEqual([{ ledger_id: 'first' }]);
  await client.query('select from not_ours');
});
