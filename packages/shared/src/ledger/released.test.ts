import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { readMigrationFiles } from 'drizzle-orm/migrator';
import pg from 'pg';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { inMemory } from '../../../../tests/support/files.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { statementLines } from '../books/index.ts';
import { loadResultFiles } from '../files/index.ts';
import { createLogger } from '../log/index.ts';
import { ERROR_TEXT, isAuthentic, sha256Of } from '../protocol/index.ts';
import * as ledgerCode from './index.ts';

/* The fixtures are ledgers and a backup that the releases wrote. Each job's skill is named for the job's fate. */
const fixture = (name) => readFileSync(new URL(`../../../../tests/fixtures/releases/${name}`, import.meta.url));
const migrations = readMigrationFiles({ migrationsFolder: new URL('./migrations', import.meta.url).pathname });

/**
 * For each table that a migration has reshaped, a query that gives today's rows back as the releases stored them.
 * Any other table must still hold its released columns, unchanged.
 */
const AS_RELEASED: Record<string, string> = {
  movements: `select signature, at, refund_of, sum(fee) as fee, sum(amount - rent) filter (where asset = 'sol') as sol,
    coalesce(sum(amount) filter (where asset = 'usdc'), 0) as usdc from movements group by 1, 2, 3`,
  purchases: 'select purchases.*, secret as token from purchases join job_addresses using (job_id)',
  result_files: `select job_id, string_agg(bytes, '' order by position, start) as bytes
    from job_files join file_chunks on file_id = id where role = 'result' group by 1`,
  // An x402 job had placeholders in the Nostr columns. Only the first release, which had no x402, stored the old notices.
  jobs: `select jobs.*, coalesce(form, 'plain') as form, coalesce(broadcast, false) as broadcast,
      coalesce(carriers, '{}') as carriers, coalesce(reply_relays, '{}') as reply_relays, request, invoice_event,
      result_event, case when exists (select from purchases) then notice
        when notice like 'The agent could not%' then 'Internal processing error'
        when notice like 'Payment timeout:%' then 'payment timeout' else notice end as notice,
      case when job_id is not null then notice_at when status in ('expired', 'failed') then finished_at end as notice_at
    from jobs left join nostr_jobs on job_id = id`,
};

/** They describe running processes, and a backup leaves them out. */
const TRANSIENT = ['services', 'alerting'];

/** Columns that nothing needs any more, and that a migration has dropped. */
const DROPPED = ['restores.caught_up_at'];

type Columns = Record<string, string[]>;

async function columnsOf(client: pg.Client): Promise<Columns> {
  const { rows } = await client.query(
    `select table_name, array_agg(column_name::text order by ordinal_position) as names
    from information_schema.columns where table_schema = 'public'
    and table_name || '.' || column_name <> all($1) group by 1`,
    [DROPPED],
  );
  return Object.fromEntries(
    rows.map((row) => [row.table_name, row.names]).filter(([name]) => !TRANSIENT.includes(name)),
  );
}

/** What `columns` hold in every row, as text, so that nothing is rounded. */
async function rowsOf(client: pg.Client, columns: Columns, sources: Record<string, string> = {}) {
  const found: Record<string, string[]> = {};
  for (const [table, names] of Object.entries(columns)) {
    const source = sources[table] ?? `select * from "${table}"`;
    // Totals are appended in parts, and only their sums have a meaning.
    const query =
      table === 'daily_totals'
        ? `select row(day, skill, asset, status, sum(jobs), sum(net), sum(likes), sum(dislikes), sum(tokens_in),
            sum(tokens_out))::text from (${source}) t group by day, skill, asset, status having sum(jobs) <> 0 order by 1`
        : `select row(${names.map(pg.escapeIdentifier)})::text from (${source}) t order by 1`;
    found[table] = (await client.query(query)).rows.map(({ row }) => row);
  }
  return found;
}

const appliedTo = async (client: pg.Client) =>
  (await client.query('select hash, created_at::float8 from drizzle.__drizzle_migrations order by id')).rows;

async function connectTo(url: string) {
  const client = new pg.Client(url);
  await client.connect();
  return client;
}

/** A release's ledger as today's code opens it: in place, or restored from `backup` into a new database. */
async function upgrade(dump: string, backup?: string) {
  let url = await freshDatabase('template0');
  const old = await connectTo(url);
  await old.query(`${fixture(dump)}; reset all; update services set seen_at = '2020-01-01'`);
  // The first release stored this text for a failure, and the fixture happens to hold another.
  if (dump === 'format-1.sql')
    await old.query("update jobs set notice = 'Internal processing error' where notice = 'The job failed'");
  // No refund in the fixture happens to have opened a token account.
  if (dump === 'format-2.sql' && !backup) await old.query('update movements set sol = -2039280 where usdc = -50000');
  const columns = await columnsOf(old);
  const released = { columns, rows: await rowsOf(old, columns), applied: await appliedTo(old) };
  const [owner] = (await old.query('select public_key as "publicKey", network from owner')).rows;
  await old.end();
  if (backup) {
    url = await freshDatabase('template0');
    async function* lines() {
      yield* gunzipSync(fixture(backup)).toString().trimEnd().split('\n').slice(1);
    }
    await ledgerCode.loadLedger(url, [owner.publicKey], lines(), backup);
  }
  const ledger = await ledgerCode.openLedger(url, owner, createLogger({ LOG_LEVEL: 'silent' }));
  const client = await connectTo(url);
  const ids = (await ledgerCode.listJobs(ledger.db, { limit: 100 })).map(({ id }) => id);
  const jobs = Object.fromEntries((await ledgerCode.loadJobs(ledger.db, ids)).map((job) => [job.skill, job]));
  return { released, ledger, db: ledger.db, client, jobs };
}

function upgraded(dump: string, backup?: string) {
  const it = {} as Awaited<ReturnType<typeof upgrade>>;
  beforeAll(async () => void Object.assign(it, await upgrade(dump, backup)));
  afterAll(() => Promise.all([it.client?.end(), it.ledger?.close()]));

  test('released migrations are unedited, and every later one is applied after them', async () => {
    const files = migrations.map(({ hash, folderMillis }) => ({ hash, created_at: folderMillis }));
    expect(files.slice(0, it.released.applied.length)).toEqual(it.released.applied);
    // A migration that is dated before one that a ledger has applied is passed over without a word.
    expect(files).toEqual(files.toSorted((a, b) => a.created_at - b.created_at));
    expect(await appliedTo(it.client)).toEqual(files);
  });

  test('every stored value comes through', async () => {
    // Making a backup and restoring it each add a line of their own.
    const { actions, restores, ...backedUp } = it.released.columns;
    const today = await rowsOf(it.client, backup ? backedUp : it.released.columns, AS_RELEASED);
    expect(Object.entries(today).filter(([, rows]) => rows.length === 0)).toEqual([]);
    expect(it.released.rows).toMatchObject(today);
  });

  test('every job has a timeline', async () => {
    for (const { id } of Object.values(it.jobs)) expect(await ledgerCode.jobTimeline(it.db, id)).not.toEqual([]);
  });

  test('the statement has every payment at the time it was seen, and every refund and movement once', async () => {
    const lines = [];
    for await (const page of statementLines(it.db, {}, undefined)) lines.push(...page);
    const linesOf = (wanted, field) => lines.filter(({ kind }) => kind === wanted).map((line) => line[field]);
    const stored = async (query) => (await it.client.query(query)).rows.map(({ value }) => value);
    expect(linesOf('payment', 'at')).toEqual(
      await stored("select seen_at as value from payments where outcome <> 'reversed' order by 1"),
    );
    expect(linesOf('refund', 'signature').sort()).toEqual(
      (
        await stored('select refund_signature as value from debts where refunded_at is not null and settlement is null')
      ).sort(),
    );
    expect(linesOf('network-fee', 'amount')).toHaveLength((await stored('select from movements where fee > 0')).length);
    expect(linesOf('rent', 'amount')).toEqual(dump === 'format-2.sql' && !backup ? [-2_039_280n] : []);
  });
  return it;
}

const FILE = [{ bytes: Buffer.from([0, 1, 254, 255]) }];
const ODD_INPUT = { text: "nul \0, half \ud800, quote ' and é" };

describe('a ledger of format 1', () => {
  const it = upgraded('format-1.sql');

  test("today's code reads its jobs in every state", async () => {
    const { db, jobs } = it;
    const counts = { quoted: 5, expired: 2, paid: 6, executed: 3, delivered: 4, failed: 7 };
    expect(await ledgerCode.countByStatus(db)).toMatchObject(counts);
    expect(jobs.quoted.input).toEqual(ODD_INPUT);
    expect(jobs.scrubbed).toMatchObject({ status: 'delivered', input: null, received: 9_700_000n });
    const ids = [jobs.quoted.id, jobs['quoted-plain'].id, jobs.signed.id];
    const [quoted, plain, signed] = await ledgerCode.loadNostrJobs(db, ids);
    expect(quoted).toMatchObject({ method: 'invoice', delivery: 'pushed', isPublic: false, extraBytes: 0 });
    expect(plain).toMatchObject({ isPublic: true, extraBytes: Buffer.byteLength(JSON.stringify(plain.request)) });
    const { rows: notices } = await it.client.query('select distinct notice from nostr_jobs where notice is not null');
    expect(notices.map(({ notice }) => notice).sort()).toEqual([ERROR_TEXT.paymentTimeout, ERROR_TEXT.failed]);
    const events = [quoted.invoiceEvent, plain.request, signed.resultEvent];
    expect(events.map((event) => isAuthentic(event))).toEqual([true, true, true]);
    expect(await inMemory(await loadResultFiles(db, jobs.file))).toMatchObject(FILE);
    expect(await ledgerCode.unfinishedJobs(db, '', 100)).toHaveLength(counts.paid + counts.executed);
    expect(await ledgerCode.findInvoices(db, [jobs.expired.reference])).toMatchObject([{ open: true, servable: true }]);
  });

  test("today's code reads its earnings, and its debts in every state", async () => {
    const { db, jobs } = it;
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
      { jobId: jobs['refund-signed'].id, refundTransaction: expect.any(String), lastValidBlockHeight: 4150 },
    ]);
    expect(await ledgerCode.obstacleToRetry(db, jobs.refunded.id)).toBe('refunded');
  });
});

describe.each([
  ['ledger', undefined],
  ['backup', 'format-2.backup'],
])('a %s of format 2', (_, backup) => {
  const it = upgraded('format-2.sql', backup);

  test("today's code reads its jobs of both doors in every state", async () => {
    const { db, jobs } = it;
    const counts = { quoted: 3, expired: 2, paid: 2, executed: 1, delivered: 13, failed: 10 };
    expect(await ledgerCode.countByStatus(db)).toMatchObject(counts);
    expect(jobs.quoted.input.text).toBe(ODD_INPUT.text.toWellFormed());
    expect(await ledgerCode.unfinishedJobs(db, '', 100)).toHaveLength(counts.paid + counts.executed);
    expect(jobs['x402-file']).toMatchObject({ method: 'x402', delivery: 'fetched', isPublic: false });
    expect(await ledgerCode.loadNostrJobs(db, [jobs['x402-file'].id])).toEqual([undefined]);
    const free = Object.values(jobs).filter(({ method }) => method === 'free');
    expect(free).toEqual(Object.values(jobs).filter(({ amount }) => amount === 0n));
    const filesOf = async (job) => inMemory(await loadResultFiles(db, job));
    expect(await filesOf(jobs.file)).toMatchObject(FILE);
    expect(await filesOf(jobs['x402-file'])).toMatchObject(FILE);
    expect(await filesOf(jobs.files)).toMatchObject([
      { name: 'a.txt', bytes: Buffer.from('one') },
      { name: 'b.csv', bytes: Buffer.from('second') },
    ]);
    expect(await ledgerCode.findPurchase(db, { identifier: 'identifier-of-x402-quoted' })).toMatchObject({
      job: { id: jobs['x402-quoted'].id },
    });
  });

  test('its unfinished purchases count as unfetched, and its finished ones as fetched', async () => {
    const { rows } = await it.client.query(
      'select distinct status from jobs join purchases on job_id = id where unfetched order by 1',
    );
    expect(rows).toEqual([{ status: 'paid' }, { status: 'quoted' }]);
  });

  test("today's code reads its debts in every state", async () => {
    const { db, jobs } = it;
    const reasons = (await ledgerCode.listOwed(db)).map((debt) => debt.reason).join(' ');
    expect(reasons).toBe('failed failed failed short surplus failed goodwill');
    expect(await ledgerCode.listDueRefunds(db, false)).toMatchObject([
      { jobId: jobs['refund-signed'].id, refundDoubt: null },
      { jobId: jobs['refund-unknown'].id, refundDoubt: 'no node holds those blocks' },
    ]);
    for (const ended of ['refunded', 'x402-refunded', 'paid-elsewhere', 'written-off']) {
      expect(await ledgerCode.obstacleToRetry(db, jobs[ended].id)).toBe('refunded');
    }
  });
});

test("a release's files that span chunks, or end with one, come through whatever text lies beside them", async () => {
  const url = await freshDatabase('template0');
  const old = await connectTo(url);
  await old.query(`${fixture('format-2.sql')}; reset all; update services set seen_at = '2020-01-01'`);
  const files = [2.5 * 2 ** 20, 2 ** 20, 1].map((size) => ({
    name: `"size":${size + 1}}`,
    mime: 'a/b',
    bytes: randomBytes(size),
  }));
  const listed = files.map(({ name, mime, bytes }) => ({ name, mime, size: bytes.length }));
  const result = { text: `${ODD_INPUT.text} {"size":7}`, files: listed };
  const { rows } = await old.query("update jobs set result = $1 where skill = 'files' returning id", [
    JSON.stringify(result),
  ]);
  const [{ id }] = rows;
  await old.query('update result_files set bytes = $1 where job_id = $2', [
    Buffer.concat(files.map(({ bytes }) => bytes)),
    id,
  ]);
  const [owner] = (await old.query('select public_key as "publicKey", network from owner')).rows;
  await old.end();

  const ledger = await ledgerCode.openLedger(url, owner, createLogger({ LOG_LEVEL: 'silent' }));
  const opened = await inMemory(await loadResultFiles(ledger.db, { id, result }));
  await ledger.close();
  expect(opened.map(({ bytes }) => sha256Of(bytes))).toEqual(files.map(({ bytes }) => sha256Of(bytes)));
});
