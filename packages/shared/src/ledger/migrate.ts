import { fileURLToPath } from 'node:url';
import { readMigrationFiles } from 'drizzle-orm/migrator';
import type pg from 'pg';
import { pause } from '../async/index.ts';
import { hasTable, newestHeartbeat } from './peek.ts';

const MIGRATIONS = fileURLToPath(new URL('./migrations', import.meta.url));
const APPLIED = 'drizzle.__drizzle_migrations';
const HEARTBEAT_POLL_MS = 200;

/** The number of migrations that this database has applied. */
export async function schemaVersion(client: pg.Client): Promise<number> {
  if (!(await hasTable(client, APPLIED))) return 0;
  const { rows } = await client.query<{ count: string }>(`select count(*) from ${APPLIED}`);
  return Number(rows[0]?.count);
}

export const latestSchemaVersion = (): number => readMigrationFiles({ migrationsFolder: MIGRATIONS }).length;

/**
 * Applies migrations until the schema has this version, and records them in Drizzle's table. Drizzle's own `migrate`
 * can neither stop early nor run in the caller's transaction, and a restore needs both.
 */
export async function migrateTo(client: pg.Client, version: number): Promise<void> {
  const migrations = readMigrationFiles({ migrationsFolder: MIGRATIONS });
  const pending = migrations.slice(await schemaVersion(client), version);
  await client.query(`create schema if not exists drizzle;
    create table if not exists ${APPLIED} (id serial primary key, hash text not null, created_at bigint)`);
  for (const { sql, hash, folderMillis } of pending) {
    for (const statement of sql) await client.query(statement);
    await client.query(`insert into ${APPLIED} (hash, created_at) values ($1, $2)`, [hash, folderMillis]);
  }
}

/** A killed service leaves a heartbeat that looks fresh for some seconds, so this waits to see it renewed or go stale. */
export async function isInUse(client: pg.Client): Promise<boolean> {
  let previous = Number.POSITIVE_INFINITY;
  for (; ; await pause(HEARTBEAT_POLL_MS)) {
    const newest = await newestHeartbeat(client);
    if (newest === undefined) return false;
    if (newest > previous) return true;
    previous = newest;
  }
}

/**
 * Brings the schema up to date, wholly or not at all. A migration may change or drop what an older version reads, so
 * none runs while a service of that version is alive. The caller holds the migration lock.
 */
export async function migrate(client: pg.Client): Promise<void> {
  const [version, latest] = [await schemaVersion(client), latestSchemaVersion()];
  if (version === latest) return;
  if (version > latest) {
    throw new Error(
      'a later version of elisym has upgraded this ledger; install that version, or restore a backup from before the upgrade',
    );
  }
  if (await isInUse(client)) {
    throw new Error(
      'this version must upgrade the ledger, and an older version is still running on it; stop every older copy and ' +
        `try again (Compose: "docker compose --profile '*' down", Kubernetes: delete the Deployments, as docs/deploy.md shows)`,
    );
  }
  await client.query('begin');
  await migrateTo(client, latest);
  await client.query('commit');
}
