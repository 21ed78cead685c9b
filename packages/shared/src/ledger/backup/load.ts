import pg from 'pg';
import { z } from 'zod';
import { parseJson } from '../../protocol/index.ts';
import { connect } from '../connection/connect.ts';
import { lockForMigration, toDb } from '../database.ts';
import { isInUse, latestSchemaVersion, migrateTo, schemaVersion } from '../migrate.ts';
import { NO_TIMEOUTS } from '../open.ts';
import { noteAction } from '../operator/controls.ts';
import { lastJobAt, readIdentity } from '../peek.ts';
import { restores } from '../schema/index.ts';
import { ALL_TABLES, type Heading } from './tables.ts';

const BATCH_CHARACTERS = 2 << 20;
const heading = z.tuple([z.string()], z.string());

/** A ledger with no job, such as `doctor` sets up, may be replaced if it is this agent's and nothing runs on it. */
async function assertVacant(client: pg.Client, publicKeys: string[]): Promise<void> {
  const held = await readIdentity(client);
  if ((await lastJobAt(client)) !== undefined || (held && !publicKeys.includes(held.publicKey)))
    throw new Error('the database holds a ledger already; restore into an empty one');
  if (await isInUse(client)) throw new Error('services are running on that database; stop them first');
}

/** Drops the ledger's tables and their triggers' functions. Whatever else is in the database stays. */
async function dropLedger(client: pg.Client): Promise<void> {
  // Only the latest schema's tables are known by name.
  await migrateTo(client, latestSchemaVersion());
  const { rows } = await client.query<{ name: string }>(
    'select distinct tgfoid::regprocedure as name from pg_trigger where tgrelid = any($1::regclass[]) and not tgisinternal',
    [ALL_TABLES],
  );
  for (const { name } of rows) await client.query(`drop function ${name} cascade`);
  await client.query(`drop table drizzle.__drizzle_migrations, ${ALL_TABLES.map(pg.escapeIdentifier).join()} cascade`);
}

async function insert(client: pg.Client, names: Heading, rows: string[]): Promise<void> {
  if (rows.length === 0) return;
  const [table, ...columns] = names.map(pg.escapeIdentifier);
  const source = `select ${columns.join()} from json_populate_recordset(null::${table}, $1)`;
  await client.query(`insert into ${table} (${columns.join()}) overriding system value ${source}`, [
    `[${rows.join()}]`,
  ]);
}

/** Rows keep their ids, so each identity column must go on counting from its highest. */
async function advanceSequences(client: pg.Client, table: string): Promise<void> {
  const { rows } = await client.query<{ statement: string }>(
    `select format('select setval(%L, max(%I)) from %I', pg_get_serial_sequence($1, attname), attname, $1) as statement
     from pg_attribute where attrelid = $1::text::regclass and attidentity <> '' and not attisdropped`,
    [table],
  );
  for (const { statement } of rows) await client.query(statement);
}

async function fill(client: pg.Client, lines: AsyncIterable<string>): Promise<void> {
  const tables: string[] = [];
  let current: Heading | undefined;
  let rows: string[] = [];
  let characters = 0;
  for await (const line of lines) {
    const isHeading = line.startsWith('[');
    if (current && (isHeading || characters > BATCH_CHARACTERS)) {
      await insert(client, current, rows);
      [rows, characters] = [[], 0];
    }
    if (isHeading) current = parseJson(line, heading);
    if (!current) throw new Error('the backup is damaged; nothing was restored');
    if (isHeading) {
      tables.push(current[0]);
      // A migration may have put rows here, which the backup has too.
      await client.query(`delete from ${pg.escapeIdentifier(current[0])}`);
    } else rows.push(line);
    characters += line.length;
  }
  if (current) await insert(client, current, rows);
  for (const table of tables) await advanceSequences(client, table);
}

/**
 * Fills a database from the lines of `dumpLedger`, wholly or not at all. The rows go into the schema that they were
 * taken from, and later migrations then convert them as they would any ledger's.
 */
export async function loadLedger(
  url: string,
  publicKeys: string[],
  lines: AsyncIterableIterator<string>,
  origin: string,
): Promise<void> {
  const [version, latest] = [Number((await lines.next()).value), latestSchemaVersion()];
  if (!(version <= latest)) throw new Error('the backup is from a later version; upgrade first');
  const client = await connect(url, NO_TIMEOUTS);
  try {
    const db = toDb(client);
    await lockForMigration(client);
    await assertVacant(client, publicKeys);
    await client.query('begin');
    if ((await schemaVersion(client)) > 0) await dropLedger(client);
    await migrateTo(client, version);
    await fill(client, lines);
    await migrateTo(client, latest);
    await db.insert(restores).values({});
    await noteAction(db, 'restore', origin);
    await client.query('commit');
    await client.query('analyze');
  } finally {
    await client.end();
  }
}
