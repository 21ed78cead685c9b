import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openEmbedded } from '@elisym-fleet/postgres-server';
import { openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { openQueues } from '@elisym-fleet/shared/queues';
import pg from 'pg';
import type { TestProject } from 'vitest/node';

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl: string;
  }
}

/** Every new database is a copy of template1, so that the migrations run once and not for each test. */
async function prepareServer(serverUrl: string) {
  const url = Object.assign(new URL(serverUrl), { pathname: 'template1' }).href;
  const log = createLogger({ LOG_LEVEL: 'silent' });
  const publicKey = '0'.repeat(64);
  const ledger = await openLedger(url, { publicKey, network: 'devnet' }, log);
  await ledger.pool.query('delete from owner').finally(() => ledger.close());
  await (await openQueues({ databaseUrl: url, publicKey }, log)).close();

  // This server never crashes; the tests of crashes start their own.
  const admin = new pg.Client(serverUrl);
  await admin.connect();
  await admin.query('alter system set fsync = off');
  await admin.query('select pg_reload_conf()').finally(() => admin.end());
}

/** One Postgres server for the whole run. */
export default async function setup(project: TestProject) {
  const folder = await mkdtemp(join(tmpdir(), 'elisym-test-'));
  const database = await openEmbedded(folder);
  await prepareServer(database.url);
  project.provide('postgresUrl', database.url);
  return async () => {
    await database.release();
    await rm(folder, { recursive: true });
  };
}
