import { sql } from 'drizzle-orm';
import { expect, type TestContext, test } from 'vitest';
import { distantPostgres } from '../../../../tests/support/distant-postgres.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { PrimaryPool } from './connection/pool.ts';
import { exclusively } from './database.ts';

async function distantLedger({ onTestFinished }: TestContext) {
  const link = await distantPostgres(await freshDatabase(), 75);
  const pool = new PrimaryPool(link.url, { max: 2 }, {});
  onTestFinished(() => pool.end().then(link.stop));
  return { pool };
}

test.concurrent('on a distant server, a transaction may outlast the limit on a hung one', async (context) => {
  const finished = exclusively(await distantLedger(context), 'money', async (db) => {
    for (let trips = 0; trips < 30; trips++) await db.execute(sql`select`);
    return 'committed';
  });
  expect(await finished).toBe('committed');
});

test.concurrent('on a distant server, a holder that hangs loses its lock to the next', async (context) => {
  const ledger = await distantLedger(context);
  let next: Promise<string> | undefined;
  const hung = exclusively(ledger, 'money', () => (next = exclusively(ledger, 'money', async () => 'got the lock')));
  await context.expect(hung).rejects.toThrow();
  expect(await next).toBe('got the lock');
});
