import type pg from 'pg';
import type { Logger } from '../log/index.ts';
import { type Network, toNpub } from '../protocol/index.ts';
import { connect } from './connection/connect.ts';
import { codeOf, withAdvice } from './connection/errors.ts';
import { PrimaryPool } from './connection/pool.ts';
import { type Db, lockForMigration, toDb } from './database.ts';
import { migrate } from './migrate.ts';
import { Notifications } from './notifications.ts';
import { type LedgerIdentity, readIdentity } from './peek.ts';
import { owner } from './schema/index.ts';

/** The fewest that carry any load: one to admit orders, one to book payments, one for all else, and one that listens. */
export const LEDGER_CONNECTIONS = 4;
/**
 * A prepared statement keeps the plan that it got while the ledger was small, when a full scan was cheapest. These costs
 * make the planner choose an index even then. JIT is off because the inflated costs would trigger it.
 */
const PREFER_INDEXES = { enable_seqscan: 'off', cpu_tuple_cost: '1', random_page_cost: '1', jit: 'off' };
/** For migrations, backups and restores, which on a large ledger take longer than any query may. */
export const NO_TIMEOUTS = {
  settings: { statement_timeout: '0', lock_timeout: '0', idle_in_transaction_session_timeout: '0' },
  queryMs: 3_600_000,
};

export interface Ledger {
  db: Db;
  pool: pg.Pool;
  notifications: Notifications;
  close(): Promise<void>;
}

interface Owner {
  publicKey: string;
  network: Network;
  /** Every key that it has had. A ledger that bears an earlier one is given the current one. */
  publicKeys?: string[];
}

function checkOwner(held: Owner, agent: Owner): void {
  const { publicKeys = [agent.publicKey] } = agent;
  if (publicKeys.includes(held.publicKey) && held.network === agent.network) return;
  throw new Error(
    `this database holds the ledger of ${toNpub(held.publicKey)} on ${held.network}, not of ` +
      `${toNpub(agent.publicKey)} on ${agent.network}; each agent needs a database of its own for each network`,
  );
}

/** An encoding other than UTF8 cannot store some results that were paid for. A new ledger refuses it; an old one warns. */
async function checkEncoding(client: pg.Client, log: Logger): Promise<void> {
  const { rows } = await client.query<{ encoding: string; used: boolean }>(
    "select getdatabaseencoding() as encoding, to_regclass('owner') is not null as used",
  );
  const [found] = rows;
  if (!found || ['UTF8', 'SQL_ASCII'].includes(found.encoding)) return;
  const fault = `the database's encoding is ${found.encoding}, which cannot hold all text; use one with ENCODING 'UTF8'`;
  if (!found.used) throw new Error(fault);
  log.warn(fault);
}

interface OpenOptions {
  /** The most connections to open, including the one that listens for notifications. */
  connections?: number;
  /** Is shown the ledger that the database holds, if any, and may refuse it before anything is written. */
  check?(found: LedgerIdentity | undefined): Promise<void>;
}

/** Brings the schema up to date, and refuses a database that serves another agent or network. */
export async function openLedger(
  url: string,
  agent: Owner,
  log: Logger,
  { connections = LEDGER_CONNECTIONS, check }: OpenOptions = {},
): Promise<Ledger> {
  const client = await connect(url, NO_TIMEOUTS);
  try {
    await checkEncoding(client, log);
    await lockForMigration(client);
    const found = await readIdentity(client);
    if (found) checkOwner(found, agent);
    await check?.(found);
    await migrate(client);
    if (!found) await toDb(client).insert(owner).values({ publicKey: agent.publicKey, network: agent.network });
    else if (found.publicKey !== agent.publicKey) await toDb(client).update(owner).set({ publicKey: agent.publicKey });
  } catch (cause) {
    throw codeOf(cause) ? new Error(`cannot set up the ledger: ${withAdvice(cause)}`, { cause }) : cause;
  } finally {
    await client.end();
  }

  const pool = new PrimaryPool(url, { max: connections - 1 }, PREFER_INDEXES);
  const notifications = new Notifications(url, log);
  return {
    db: toDb(pool),
    pool,
    notifications,
    async close() {
      await Promise.all([notifications.close(), pool.end()]);
    },
  };
}
