import { type Placeholder, type SQL, type SQLWrapper, sql } from 'drizzle-orm';
import { drizzle, type NodePgDatabase } from 'drizzle-orm/node-postgres';
import type pg from 'pg';

export type Db = NodePgDatabase;

/** Advisory lock keys. The first number sets ours apart from those of others in the same database. */
const LOCK_SPACE = 0x656c6973;
const LOCKS = { migration: 1, admission: 2, money: 3, limits: 4 } as const;
const FIRST_STRIPE = 256;
/** A process that hangs while it holds a lock loses its connection this soon, so that the others can go on. */
const HUNG_MS = 4000;

export function toDb(client: pg.Pool | pg.PoolClient | pg.Client): Db {
  return drizzle(client, { casing: 'snake_case' });
}

/** Caches one value for each key. It is used to prepare a statement only once for each connection or pool. */
export function memo<K extends object, V>(build: (key: K) => V): (key: K) => V {
  const built = new WeakMap<K, V>();
  return (key) => {
    const value = built.get(key) ?? build(key);
    built.set(key, value);
    return value;
  };
}

/** Given to `prepare` in place of a name, it makes Postgres plan the statement at every run, as a growing table needs. */
export const UNNAMED = '';

const dbOf = memo<pg.PoolClient, Db>(toDb);

const lockOf = (key: number): string => `pg_advisory_xact_lock(${LOCK_SPACE}, ${key})`;

/** Runs `work` in a transaction, one process at a time for each lock. */
export function exclusively<T>(
  { pool }: { pool: pg.Pool },
  lock: keyof typeof LOCKS,
  work: (db: Db) => Promise<T>,
): Promise<T> {
  return transaction(pool, lockOf(LOCKS[lock]), work);
}

/** Which of 256 locks guards this customer. Copies of ingest divide customers the same way, so they seldom wait for each other. */
export const stripeOf = (customer: string): number => Number.parseInt(customer.slice(-2), 16) || 0;

/**
 * Runs `work` in a transaction, one process at a time for each of these customers. It also waits for an import,
 * which takes the `admission` lock exclusively.
 */
export function admitting<T>(
  { pool }: { pool: pg.Pool },
  customers: string[],
  work: (db: Db) => Promise<T>,
): Promise<T> {
  const stripes = [...new Set(customers.map(stripeOf))].sort((a, b) => a - b).map((stripe) => FIRST_STRIPE + stripe);
  const shared = `pg_advisory_xact_lock_shared(${LOCK_SPACE}, ${LOCKS.admission})`;
  return transaction(pool, [shared, ...stripes.map(lockOf)].join(), work);
}

/** Within `admitting`, before counting against a limit that all customers share. */
export async function lockFleetLimits(db: Db): Promise<void> {
  await db.execute(sql.raw(`select ${lockOf(LOCKS.limits)}`));
}

/** Within `admitting`, before changing a job that a payment may be about to credit. */
export async function lockMoney(db: Db): Promise<void> {
  await db.execute(sql.raw(`select ${lockOf(LOCKS.money)}`));
}

async function transaction<T>(pool: pg.Pool, locks: string, work: (db: Db) => Promise<T>): Promise<T> {
  const client = await pool.connect();
  try {
    await client.query(`begin; set local idle_in_transaction_session_timeout = ${HUNG_MS}; select ${locks}`);
    const value = await work(dbOf(client));
    await client.query('commit');
    client.release();
    return value;
  } catch (error) {
    // Closing the connection rolls back, and works when a rollback would hang.
    client.release(true);
    throw error;
  }
}

/** Held until the connection ends. */
export async function lockForMigration(client: pg.Client): Promise<void> {
  await client.query('select pg_advisory_lock($1, $2)', [LOCK_SPACE, LOCKS.migration]);
}

export const DAY_SECS = 86_400;

export function secondsAgo(seconds: number | Placeholder): SQL {
  return sql`now() - make_interval(secs => ${seconds})`;
}

/**
 * Whether a lease or a pause that ends at `time` is over. None is longer than `longestSecs`, so one that ends later
 * than that was dated before the clock was set back, and is over too.
 */
export function isDue(time: SQLWrapper, longestSecs: number | Placeholder): SQL {
  return sql`(${time} <= now() or ${time} > clock_timestamp() + make_interval(secs => ${longestSecs}))`;
}

/** How far the clocks of two machines may differ before one of them counts as wrong. */
export const CLOCK_SLACK_SECS = 60;

/** Whether `time` is in the last `seconds`. One that was dated before the clock was set back is not. */
export function isWithin(time: SQLWrapper, seconds: number | Placeholder, slackSecs = CLOCK_SLACK_SECS): SQL {
  return sql`(${time} > ${secondsAgo(seconds)} and ${time} < ${secondsAgo(-slackSecs)})`;
}

/** Holds the end of what a failing script printed, with its escapes. */
const MAX_NOTE = 3000;

/** Shortens untrusted text, and replaces the characters that a `text` column refuses. */
export function storable(text: string): string {
  return text.slice(0, MAX_NOTE).replace(/\0|\p{Surrogate}/gu, '\uFFFD');
}
