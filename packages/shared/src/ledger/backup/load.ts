import { readMigrationFiles } from 'drizzle-orm/migrator';
import { NodePgSession } from 'drizzle-orm/node-postgres';
import { PgDialect } from 'drizzle-orm/pg-core';
import pg from 'pg';
import { z } from 'zod';
import { parseJson } from '../../protocol/index.ts';
import { connect } from '../connection/connect.ts';
import { lockForMigration, toDb } from '../database.ts';
import { noteAction } from '../desk/controls.ts';
import { liveServices } from '../heartbeats.ts';
import { MIGRATIONS, UNHURRIED } from '../open.ts';
import { jobs, owner, restores } from '../schema/index.ts';
import { type Heading, TABLES } from './tables.ts';

const BATCH_CHARACTERS = 2 << 20;
const heading = z.tuple([z.enum(TABLES)], z.string());

/** A ledger with no job, as `doctor` sets one up, may be filled. It must be this agent's, and not in use. */
async function assertVacant(client: pg.Client, publicKey: string): Promise<void> {
  const db = toDb(client);
  const [held] = await db.select().from(owner);
  const [job] = await db.select({ id: jobs.id }).from(jobs).limit(1);
  if (job || (held && held.publicKey !== publicKey))
    throw new Error('the database holds a ledger already; restore into an empty one');
  if ((await liveServices(db)).length > 0) throw new Error('services are running on that database; stop them first');
}

async function insert(client: pg.Client, [table, ...names]: Heading, rows: string[]): Promise<void> {
  if (rows.length === 0) return;
  const columns = names.map(pg.escapeIdentifier).join();
  const source = `select ${columns} from json_populate_recordset(null::"${table}", $1)`;
  await client.query(`insert into "${table}" (${columns}) overriding system value ${source}`, [`[${rows.join()}]`]);
}

async function fill(client: pg.Client, lines: AsyncIterable<string>): Promise<void> {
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
    if (!current) throw new Error('the backup has a table that this version does not know');
    if (isHeading) await client.query(`delete from "${current[0]}"`);
    else rows.push(line);
    characters += line.length;
  }
  if (current) await insert(client, current, rows);
  for (const table of ['debts', 'job_events', 'actions']) {
    await client.query(`select setval(pg_get_serial_sequence('${table}', 'id'), max(id)) from ${table}`);
  }
}

/**
 * Fills a database from the lines of `dumpLedger`, wholly or not at all. The schema is brought only as far as the
 * backup's, so that later migrations meet its rows as they would any ledger's.
 */
export async function loadLedger(
  url: string,
  publicKey: string,
  lines: AsyncIterableIterator<string>,
  origin: string,
): Promise<void> {
  const config = { migrationsFolder: MIGRATIONS };
  const migrations = readMigrationFiles(config);
  const level = Number((await lines.next()).value);
  if (!(level <= migrations.length)) throw new Error('the backup is from a later version; upgrade first');
  const client = await connect(url, UNHURRIED);
  try {
    const db = toDb(client);
    await lockForMigration(client);
    const dialect = new PgDialect();
    await dialect.migrate(migrations.slice(0, level), new NodePgSession(client, dialect, undefined), config);
    await client.query('begin');
    await assertVacant(client, publicKey);
    await fill(client, lines);
    await db.insert(restores).values({});
    await noteAction(db, 'restore', origin);
    await client.query('commit');
    await client.query('analyze');
  } finally {
    await client.end();
  }
}
