import { readFileSync } from 'node:fs';
import { readMigrationFiles } from 'drizzle-orm/migrator';
import pg from 'pg';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { createLogger } from '../log/index.ts';
import { isAuthentic } from '../protocol/index.ts';
import * as ledgerCode from './index.ts';

/* The fixture is a pg_dump of a ledger that the released code wrote. Each job's skill is named for the job's fate. */
const DUMP = readFileSync(new URL('../../../../tests/fixtures/released-ledger.sql', import.meta.url), 'utf8');
const migrations = readMigrationFiles({ migrationsFolder: new URL('./migrations', import.meta.url).pathname });

const COLUMNS = `select table_name, column_name, udt_name, is_nullable, column_default, is_identity
  from information_schema.columns where table_schema = 'public' order by table_name, ordinal_position`;
/** Every index, constraint, trigger and function, as one line each. */
const RULES = `select indexdef as rule from pg_indexes where schemaname = 'public'
  union all select conrelid::regclass || ' ' || pg_get_constraintdef(oid) from pg_constraint
    where connamespace = 'public'::regnamespace and contype not in ('c', 'n')
  union all select pg_get_triggerdef(oid) from pg_trigger where not tgisinternal
  union all select oid::regprocedure::text from pg_proc where pronamespace = 'public'::regnamespace`;

let client: pg.Client;
let ledger: ledgerCode.Ledger;
let released: Awaited<ReturnType<typeof survey>>;
const rowsOf = async (text: string) => (await client.query(text)).rows;
const idOf = async (skill: string) => (await rowsOf(`select id from jobs where skill = '${skill}'`))[0].id;

/** The schema, and what `columns` hold in every row. The rows are text, so that nothing is rounded. */
async function survey(columns) {
  const rows: Record<string, string[]> = {};
  for (const table of new Set<string>(columns.map((column) => column.table_name))) {
    const names = columns.filter((column) => column.table_name === table).map((column) => `"${column.column_name}"`);
    rows[table] = (await rowsOf(`select row(${names})::text from "${table}" order by 1`)).map(({ row }) => row);
  }
  const applied = await rowsOf('select hash, created_at::float8 from drizzle.__drizzle_migrations order by id');
  return { rows, applied, columns: await rowsOf(COLUMNS), rules: await rowsOf(RULES) };
}

beforeAll(async () => {
  const url = await freshDatabase('template0');
  client = new pg.Client(url);
  await client.connect();
  await client.query(`${DUMP}; reset all`);
  released = await survey(await rowsOf(COLUMNS));
  const [owner] = await rowsOf('select public_key as "publicKey", network from owner');
  ledger = await ledgerCode.openLedger(url, owner, createLogger({ LOG_LEVEL: 'silent' }));
});
afterAll(() => Promise.all([client?.end(), ledger?.close()]));

test('released migrations are unedited, and every later one is applied after them', async () => {
  const files = migrations.map(({ hash, folderMillis }) => ({ hash, created_at: folderMillis }));
  expect(files.slice(0, released.applied.length)).toEqual(released.applied);
  // A migration that is dated before one that a ledger has applied is passed over without a word.
  expect(files).toEqual(files.toSorted((a, b) => a.created_at - b.created_at));
  expect((await survey([])).applied).toEqual(files);
});

test('a released ledger keeps every row, column, index, key and trigger', async () => {
  const today = await survey(released.columns);
  expect(Object.values(released.rows).filter((rows) => rows.length === 0)).toEqual([]);
  expect(today.rows).toEqual(released.rows);
  expect(today.columns).toEqual(expect.arrayContaining(released.columns));
  expect(today.rules).toEqual(expect.arrayContaining(released.rules));
});

test('later migrations take nothing away', () => {
  const removal =
    /\b(drop\s+(table|column|index|trigger|function|view|type|schema|default)|rename|truncate|set\s+not\s+null|set\s+data\s+type)\b/i;
  const later = migrations.slice(released.applied.length).flatMap(({ sql }) => sql);
  expect(later.filter((statement) => removal.test(statement.replace(/--.*/g, '')))).toEqual([]);
});

test('a released copy, which knows no new column, can still write all that it wrote', async () => {
  const inserts = new Map(
    [...DUMP.matchAll(/^INSERT INTO public\.(\w+) .*?\);$/gms)].map(([insert, table]) => [table, insert]),
  );
  expect([...inserts.keys()].sort()).toEqual(Object.keys(released.rows).sort());
  await client.query('begin');
  try {
    await client.query(`truncate ${[...inserts.keys()]} cascade`);
    // Other rows refer to jobs. An insert with no list of columns leaves the later ones to their defaults.
    for (const table of new Set(['jobs', ...inserts.keys()])) await client.query(inserts.get(table));
    const { rows } = await survey(released.columns);
    // The triggers have summed the jobs anew.
    expect({ ...rows, daily_totals: [] }).toEqual({ ...released.rows, daily_totals: [] });
  } finally {
    await client.query('rollback');
  }
});

test("today's code reads a released ledger's jobs in every state", async () => {
  const { db } = ledger;
  const counts = { quoted: 5, expired: 2, paid: 6, executed: 3, delivered: 4, failed: 7 };
  expect(await ledgerCode.countByStatus(db)).toMatchObject(counts);
  const listed = await ledgerCode.listJobs(db, { limit: 100 });
  expect(listed).toHaveLength(27);
  for (const { id } of listed) expect(await ledgerCode.jobTimeline(db, id)).not.toEqual([]);

  const jobs = await ledgerCode.loadJobs(
    db,
    listed.map(({ id }) => id),
  );
  const bySkill = Object.fromEntries(jobs.map((job) => [job.skill, job]));
  expect(bySkill.quoted.input).toEqual({ text: "nul \0, half \ud800, quote ' and é" });
  expect(bySkill.scrubbed).toMatchObject({ status: 'delivered', input: null, received: 9_700_000n });
  const events = [bySkill.quoted.invoiceEvent, bySkill['quoted-plain'].request, bySkill.signed.resultEvent];
  expect(events.map((event) => isAuthentic(event))).toEqual([true, true, true]);
  expect(await ledgerCode.loadResultFiles(db, bySkill.file.id, bySkill.file.result)).toMatchObject([
    { bytes: Buffer.from([0, 1, 254, 255]) },
  ]);
  expect(await ledgerCode.unfinishedJobs(db, '', 100)).toHaveLength(counts.paid + counts.executed);
  expect(await ledgerCode.findBills(db, [bySkill.expired.reference])).toMatchObject([{ open: true, servable: true }]);
});

test("today's code reads a released ledger's earnings, and its debts in every state", async () => {
  const { db } = ledger;
  expect(await ledgerCode.earnings(db, { by: 'asset' })).toMatchObject([
    { asset: 'sol', delivered: 3, failed: 6, earned: 19_400_000n, likes: 1 },
    { asset: 'usdc', delivered: 1, failed: 1, earned: 48_500n },
  ]);
  expect(await ledgerCode.debtTotals(db, {})).toMatchObject([
    { asset: 'sol', owed: 9_007_199_332_340_992n, refunded: 9_700_000n },
    { asset: 'usdc', owed: 9_700_000n, refunded: 48_500n },
  ]);
  const reasons = (await ledgerCode.listOwed(db)).map((debt) => debt.reason).join(' ');
  expect(reasons).toBe('late failed failed failed failed short no-fee wrong-asset second surplus');
  expect(await ledgerCode.listDueRefunds(db, false)).toMatchObject([
    { jobId: await idOf('refund-signed'), refundTransaction: expect.any(String), lastValidBlockHeight: 4150 },
  ]);
  expect(await ledgerCode.obstacleToRetry(db, await idOf('refunded'))).toBe('refunded');
});
