import { and, count, eq, getTableColumns, gt, inArray, or, type SQL, sql } from 'drizzle-orm';
import { bulkInsert } from '../bulk-insert.ts';
import { type Db, isWithin, lockFleetLimits, secondsAgo } from '../database.ts';
import { noteEvent } from '../jobs/failures.ts';
import { CHANNEL } from '../notifications.ts';
import { type Delegation, delegations, isOpenDelegated, type Job, jobs, nostrJobs, payments } from '../schema/index.ts';

/*
 * A delegated job before its work. It is `quoted` until a payment watcher has read its owner's approval. From then
 * until its pull lands or it fails, it holds its amount against that owner: a hold is that state, and no row of its own.
 */

const ofItsJob = eq(delegations.jobId, jobs.id);
const isHeld = sql`(${isOpenDelegated} and ${jobs.status} <> 'quoted')`;

/** How long a pull that its owner made fail counts against that owner. */
const DEFAULT_SECS = 3600;

type Proof = Pick<Delegation, 'owner' | 'nonce'>;
export const proofKey = ({ owner, nonce }: Proof): string => `${owner}:${nonce}`;

/** Which of these proofs a job has used. Call it within `admitting`: no other copy can use one until that ends. */
export async function lockUsedProofs(db: Db, proofs: Proof[]): Promise<Set<string>> {
  if (proofs.length === 0) return new Set();
  await lockFleetLimits(db);
  const [owners, nonces] = [proofs.map(({ owner }) => owner), proofs.map(({ nonce }) => nonce)];
  const rows = await db
    .select({ owner: delegations.owner, nonce: delegations.nonce })
    .from(delegations)
    .where(sql`(owner, nonce) in (select * from unnest(${sql.param(owners)}::text[], ${sql.param(nonces)}::text[]))`);
  return new Set(rows.map(proofKey));
}

export async function wakeForDelegated(db: Db): Promise<void> {
  await db.execute(sql`select pg_notify(${CHANNEL}, '{"type":"delegated"}')`);
}

const insertRows = bulkInsert(delegations);
export type NewDelegation = typeof delegations.$inferInsert;

/** Uses their proofs up. Call it in the transaction that stores the jobs. */
export async function insertDelegations(db: Db, rows: NewDelegation[]): Promise<void> {
  if (rows.length === 0) return;
  await insertRows(db, rows);
  await wakeForDelegated(db);
}

const { history: _history, ...columns } = getTableColumns(delegations);
export type DelegatedJob = Omit<Delegation, 'history'> &
  Pick<Job, 'id' | 'status' | 'door' | 'asset' | 'amount' | 'received' | 'requestedAt' | 'createdAt' | 'waitingSince'>;

/** The unpaid delegated jobs that meet the condition, oldest first. */
export function openDelegatedJobs(db: Db, condition: SQL | undefined, limit: number): Promise<DelegatedJob[]> {
  const { id, status, door, asset, amount, received, requestedAt, createdAt, waitingSince } = jobs;
  return db
    .select({ ...columns, id, status, door, asset, amount, received, requestedAt, createdAt, waitingSince })
    .from(jobs)
    .innerJoin(delegations, ofItsJob)
    .where(and(isOpenDelegated, condition))
    .orderBy(createdAt, id)
    .limit(limit);
}

/** Those whose owners' approvals have yet to be read. */
export const uncheckedJobs = (db: Db, limit: number): Promise<DelegatedJob[]> =>
  openDelegatedJobs(db, eq(jobs.status, 'quoted'), limit);

/** When the owners' accounts were read: the node's slot, and how many seconds ago it was asked. */
export interface AccountsRead {
  slot: number;
  ageSecs: number;
}

/** What the reading does not show as spent of each owner's money: its holds, and the pulls that landed after it. */
export async function heldAmounts(db: Db, owners: string[], read: AccountsRead): Promise<Map<string, bigint>> {
  const landedSince = and(
    inArray(payments.payer, owners),
    eq(jobs.method, 'delegated'),
    or(gt(payments.slot, read.slot), gt(payments.seenAt, secondsAgo(read.ageSecs))),
  );
  const rows = await db
    .select({ owner: delegations.owner, amount: jobs.amount })
    .from(jobs)
    .innerJoin(delegations, ofItsJob)
    .where(and(isHeld, inArray(delegations.owner, owners)))
    .unionAll(
      db
        .select({ owner: sql<string>`${payments.payer}`, amount: payments.received })
        .from(payments)
        .innerJoin(jobs, eq(jobs.id, payments.jobId))
        .where(landedSince),
    );
  const held = new Map<string, bigint>();
  for (const { owner, amount } of rows) held.set(owner, (held.get(owner) ?? 0n) + amount);
  return held;
}

/** How many pulls the delegate has yet to pay for. */
export async function countHolds(db: Db): Promise<number> {
  return await db.$count(jobs, isHeld);
}

/** What the ledger knows of an owner's willingness to pay. A default is a pull that its owner made fail. */
export interface OwnerRecord {
  /** Its defaults in the last hour, and those of all owners. */
  defaults: number;
  allDefaults: number;
  /** How many jobs it has paid for, by any method. */
  paidJobs: number;
}

/** No more of an owner's payments are counted, so that a long history makes no slow query. */
const COUNTED_PAYMENTS = 1000;

export async function readOwnerRecord(db: Db, owner: string): Promise<OwnerRecord> {
  const [row] = await db
    .select({
      defaults: sql`count(*) filter (where ${delegations.owner} = ${owner})`.mapWith(Number),
      allDefaults: count(),
      paidJobs: sql`(select count(*) from (select from ${payments}
        where payer = ${owner} and outcome = 'paid' limit ${COUNTED_PAYMENTS}) as paid)`.mapWith(Number),
    })
    .from(delegations)
    .where(isWithin(delegations.defaultedAt, DEFAULT_SECS));
  return row ?? { defaults: 0, allDefaults: 0, paidJobs: 0 };
}

/** The job's owner, and how many of that owner's holds are older. Undefined unless the job holds something. */
export async function placeAmongHolds(db: Db, id: string): Promise<{ owner: string; ahead: number } | undefined> {
  const rows = await db
    .select({ id: jobs.id, owner: delegations.owner })
    .from(jobs)
    .innerJoin(delegations, ofItsJob)
    .where(and(isHeld, sql`${delegations.owner} = (select owner from ${delegations} where job_id = ${id})`))
    // As in a conversation, or two jobs could each wait for the other.
    .orderBy(jobs.paidAt, jobs.requestedAt, jobs.createdAt, jobs.id);
  const ahead = rows.findIndex((row) => row.id === id);
  const owner = rows[ahead]?.owner;
  return owner === undefined ? undefined : { owner, ahead };
}

const isUnchecked = (id: string): SQL | undefined => and(eq(jobs.id, id), eq(jobs.status, 'quoted'));

/** Lets the job run, and has its customer told so. Call it under the `money` lock, after `heldAmounts`. */
export async function placeHold(db: Db, id: string): Promise<boolean> {
  const rows = await db
    .update(jobs)
    .set({ status: 'paid', paidAt: sql`clock_timestamp()` })
    .from(nostrJobs)
    .where(and(isUnchecked(id), eq(nostrJobs.jobId, id)))
    .returning({
      told: sql`pg_notify(${CHANNEL}, json_build_object('type', 'paid', 'id', id, 'customer', customer,
        'createdAt', extract(epoch from created_at),
        'requestedAt', requested_at, 'replyRelays', reply_relays, 'at', extract(epoch from now()))::text)`,
    });
  return rows.length > 0;
}

/** Ends a job before any work, with `notice` as its error. Call it in a transaction. */
export async function rejectDelegated(db: Db, id: string, notice: string): Promise<boolean> {
  const rows = await db
    .update(jobs)
    .set({ status: 'expired', finishedAt: sql`now()`, input: sql`null` })
    .where(isUnchecked(id))
    .returning({ id: jobs.id });
  if (rows.length === 0) return false;
  await db
    .update(nostrJobs)
    .set({ request: sql`null`, notice: sql`case when not broadcast then ${notice} end`, noticeAt: sql`now()` })
    .where(eq(nostrJobs.jobId, id));
  await noteEvent(db, id, 'rejected', notice);
  return true;
}
