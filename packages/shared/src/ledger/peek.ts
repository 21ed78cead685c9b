import type pg from 'pg';
import type { Network } from '../protocol/index.ts';
import { connect } from './connection/connect.ts';
import { type Db, toDb } from './database.ts';
import { ALIVE_SECS } from './heartbeats.ts';

// These functions write nothing and migrate nothing, so their SQL must work on the schema of every release.

const QUERY_MS = 10_000;

export interface LedgerIdentity {
  publicKey: string;
  network: Network;
  /** Null only for an empty ledger that has not been migrated since ledgers got ids. */
  id: string | null;
  /** When it was last restored from a backup, in Unix milliseconds, or 0. */
  restoredAt: number;
}

export async function hasTable(client: pg.Client, table: string): Promise<boolean> {
  return (await client.query('select where to_regclass($1) is not null', [table])).rows.length > 0;
}

/** The latest of the times that `select` gives, in Unix milliseconds. */
async function latest(client: pg.Client, table: string, select: string): Promise<number | undefined> {
  if (!(await hasTable(client, table))) return undefined;
  const { rows } = await client.query<{ at: Date | null }>(`select max(at) as at from (${select}) as times (at)`);
  return rows[0]?.at?.getTime();
}

/** Undefined when no service has written a heartbeat lately. */
export function newestHeartbeat(client: pg.Client): Promise<number | undefined> {
  return latest(
    client,
    'services',
    `select seen_at from services where abs(extract(epoch from now() - seen_at)) < ${ALIVE_SECS}`,
  );
}

/** Undefined when the database holds no ledger. */
export async function readIdentity(client: pg.Client): Promise<LedgerIdentity | undefined> {
  if (!(await hasTable(client, 'owner'))) return undefined;
  // The migration that adds `ledger_id` fills it with the first job's id, so the answer is the same before and after it.
  const { rows } = await client.query<Omit<LedgerIdentity, 'restoredAt'>>(`
    select public_key as "publicKey", network,
      coalesce(to_jsonb(owner) ->> 'ledger_id', (select id from jobs order by created_at, id limit 1)) as id
    from owner`);
  return rows[0] && { ...rows[0], restoredAt: (await latest(client, 'restores', 'select at from restores')) ?? 0 };
}

/** When a job was last created or paid, in Unix milliseconds. Undefined for a ledger with no job. */
export function lastJobAt(client: pg.Client): Promise<number | undefined> {
  return latest(client, 'jobs', 'select greatest(created_at, paid_at) from jobs');
}

async function peek<T>(url: string, read: (client: pg.Client) => Promise<T>): Promise<T> {
  const client = await connect(url, { onlyReads: true, queryMs: QUERY_MS });
  return read(client).finally(() => client.end());
}

export const identifyLedger = (url: string): Promise<LedgerIdentity | undefined> => peek(url, readIdentity);

export interface LedgerActivity {
  running: boolean;
  lastJobAt: number | undefined;
}

export function readActivity(url: string): Promise<LedgerActivity> {
  return peek(url, async (client) => ({
    running: (await newestHeartbeat(client)) !== undefined,
    lastJobAt: await lastJobAt(client),
  }));
}

/** Undefined when the database holds no ledger, or one that bears none of `publicKeys`. With no keys, any ledger will do. */
export function peekLedger<T>(
  url: string,
  publicKeys: string[],
  read: (db: Db, network: Network) => Promise<T>,
): Promise<T | undefined> {
  return peek(url, async (client) => {
    const held = await readIdentity(client);
    const isOurs = held && (publicKeys.length === 0 || publicKeys.includes(held.publicKey));
    return isOurs ? read(toDb(client), held.network) : undefined;
  });
}
