import { and, eq, inArray, isNull, lt, min, not, sql } from 'drizzle-orm';
import { DELEGATION_TEXT, ERROR_TEXT } from '../../protocol/index.ts';
import { bulkInsert } from '../bulk-insert.ts';
import { type Db, memo } from '../database.ts';
import { CHANNEL } from '../notifications.ts';
import { paymentMayBeInHole } from '../scan/holes.ts';
import {
  type Debt,
  debts,
  delegations,
  isOpenDelegated,
  type Job,
  jobs,
  nostrJobs,
  payments,
  spentSignatures,
} from '../schema/index.ts';
import { releasePulled } from './pulls.ts';

export type Payment = Omit<typeof payments.$inferInsert, 'seenAt'> & {
  /** The parts of the transaction's money that buy nothing, and so become debts. */
  unearned: Pick<Debt, 'reason' | 'asset' | 'amount' | 'payer'>[];
  isPull?: boolean;
};

/** What payment matching needs to know of a job. */
export type StoredInvoice = Pick<Job, 'id' | 'asset' | 'amount' | 'feeAmount' | 'createdAt'> & {
  reference: string;
  recipient: string;
  feeAddress: string;
  expiresAt: Date;
  /** Nothing has paid it yet. */
  open: boolean;
  /** The job was imported as paid, with no record of which transaction paid it. */
  credited?: boolean;
  /** The job's input is still stored, so a late payment can be served. */
  servable: boolean;
  /** Set for a delegated job, which only its delegate's pull pays. It is `awaited` until one lands or the job ends. */
  pull?: { owner: string; delegate: string | null; awaited: boolean; landed: boolean } | null;
};

const invoicesStatement = memo((db: Db) =>
  db
    .select({
      id: jobs.id,
      asset: jobs.asset,
      amount: jobs.amount,
      feeAmount: jobs.feeAmount,
      createdAt: jobs.createdAt,
      reference: sql<string>`${jobs.reference}`,
      recipient: sql<string>`${jobs.recipient}`,
      feeAddress: sql<string>`${jobs.feeAddress}`,
      expiresAt: sql`${jobs.expiresAt}`.mapWith((value) => new Date(value)),
      open: sql<boolean>`${jobs.status} in ('quoted', 'expired')`,
      credited: sql<boolean>`${jobs.status} not in ('quoted', 'expired') and ${jobs.signature} is null`,
      servable: sql<boolean>`${jobs.input} is not null`,
      pull: sql<StoredInvoice['pull']>`(select json_build_object('owner', owner, 'delegate', delegate,
        'awaited', ${isOpenDelegated}, 'landed', received > 0) from ${delegations} where job_id = id)`,
    })
    .from(jobs)
    .where(sql`${jobs.reference} = any(${sql.placeholder('accounts')})`)
    .prepare('find_invoices'),
);

/** The invoices whose references are among these accounts. */
export function findInvoices(db: Db, accounts: string[]): Promise<StoredInvoice[]> {
  return invoicesStatement(db).execute({ accounts });
}

const recordedStatement = memo((db: Db) =>
  db
    .select({ signature: payments.signature, owner: sql<string | null>`null` })
    .from(payments)
    .where(sql`${payments.signature} = any(${sql.placeholder('signatures')})`)
    .unionAll(
      db
        .select({ signature: spentSignatures.signature, owner: sql<string | null>`${spentSignatures.jobId}` })
        .from(spentSignatures)
        .where(sql`${spentSignatures.signature} = any(${sql.placeholder('signatures')})`),
    )
    .prepare('recorded_signatures'),
);

export interface RecordedSignatures {
  /** Those that the payments table holds. */
  booked: Set<string>;
  /** Those that an imported ledger had used, each with the only job that it may pay. */
  spentOn: Map<string, string>;
}

export async function recordedSignatures(db: Db, signatures: string[]): Promise<RecordedSignatures> {
  const rows = await recordedStatement(db).execute({ signatures });
  return {
    booked: new Set(rows.flatMap(({ signature, owner }) => (owner ? [] : signature))),
    spentOn: new Map(rows.flatMap(({ signature, owner }) => (owner ? [[signature, owner]] : []))),
  };
}

const markPaidStatement = memo((db: Db) => {
  const paid = db.$with('paid').as(
    db
      .update(jobs)
      .set({
        status: 'paid',
        paidAt: sql`now()`,
        finishedAt: null,
        received: sql`${payments.received}`,
        signature: sql`${payments.signature}`,
      })
      .from(payments)
      .where(
        and(
          sql`${payments.signature} = any(${sql.placeholder('signatures')})`,
          eq(payments.jobId, jobs.id),
          inArray(jobs.status, ['quoted', 'expired']),
        ),
      )
      .returning({ id: jobs.id, customer: jobs.customer, requestedAt: jobs.requestedAt, createdAt: jobs.createdAt }),
  );
  const nostr = db
    .$with('nostr')
    .as(
      db
        .update(nostrJobs)
        .set({ notice: null, invoiceEvent: sql`null` })
        .where(sql`${nostrJobs.jobId} = any(array(select id from paid))`)
        .returning({ jobId: nostrJobs.jobId, replyRelays: nostrJobs.replyRelays }),
    );
  return db
    .with(paid, nostr)
    .select({
      told: sql`pg_notify(${CHANNEL}, json_build_object('type', 'paid', 'id', id, 'customer', customer,
        'createdAt', extract(epoch from created_at),
        'requestedAt', requested_at, 'replyRelays', reply_relays, 'at', extract(epoch from now()))::text)`,
    })
    .from(sql`paid left join nostr on job_id = id`)
    .prepare('mark_paid');
});

const insertPayments = bulkInsert(payments);

/** Call it under the `money` lock, in the transaction that read the invoices. */
export async function recordPayments(db: Db, rows: Payment[]): Promise<void> {
  if (rows.length === 0) return;
  await insertPayments(db, rows);
  const owed = rows.flatMap(({ jobId, signature, unearned }) =>
    unearned.map((debt) => ({ ...debt, jobId, signature })),
  );
  if (owed.length > 0) await db.insert(debts).values(owed);
  const signatures = rows.filter((row) => row.outcome === 'paid').map((row) => row.signature);
  const moved = await markPaidStatement(db).execute({ signatures });
  const missing = signatures.length - moved.length;
  if (missing > 0 && (await attachToCredited(db, signatures)) !== missing) {
    throw new Error('a job changed while its payment was being recorded');
  }
  const pulls = rows.filter((row) => row.outcome === 'paid' && row.isPull).map((row) => row.signature);
  if (pulls.length > 0) await releasePulled(db, pulls);
}

/**
 * Stores the signature and the payer on jobs that went on without them, and on their debts: delegated jobs, and those
 * that were imported as paid. Returns how many jobs.
 */
async function attachToCredited(db: Db, signatures: string[]): Promise<number> {
  const found = inArray(payments.signature, signatures);
  await db
    .update(debts)
    .set({ signature: sql`${payments.signature}`, payer: sql`${payments.payer}` })
    .from(payments)
    .where(and(found, eq(payments.jobId, debts.jobId), isNull(debts.signature)));
  const rows = await db
    .update(jobs)
    .set({ signature: sql`${payments.signature}`, received: sql`${payments.received}` })
    .from(payments)
    .where(and(found, eq(payments.jobId, jobs.id), isNull(jobs.signature)))
    .returning({ id: jobs.id });
  return rows.length;
}

/** When the first of the open invoices ends. Undefined while no payment is expected. */
export async function firstInvoiceEnd(db: Db): Promise<Date | undefined> {
  const [row] = await db
    .select({ end: min(jobs.expiresAt) })
    .from(jobs)
    .where(sql`${jobs.status} = 'quoted'`);
  return row?.end ?? undefined;
}

const EXPIRY_BATCH = 5000;

/** Ends the invoices that were due before `cutoff`. Returns their ids. */
export async function expireInvoices(db: Db, cutoff: Date): Promise<string[]> {
  const due = db
    .select({ id: jobs.id })
    .from(jobs)
    .where(and(sql`${jobs.status} = 'quoted'`, lt(jobs.expiresAt, cutoff), not(jobs.untraced), not(paymentMayBeInHole)))
    .orderBy(jobs.expiresAt)
    .limit(EXPIRY_BATCH)
    .for('update', { skipLocked: true });
  const expired = db
    .$with('expired')
    .as(
      db
        .update(jobs)
        .set({ status: 'expired', finishedAt: sql`now()` })
        .where(sql`${jobs.id} = any(array(${due}))`)
        .returning({ id: jobs.id, method: jobs.method }),
    );
  const nostr = db.$with('nostr').as(
    db
      .update(nostrJobs)
      .set({
        invoiceEvent: sql`null`,
        // A broadcast request gets no error: another provider may be serving it, and the customer would stop waiting.
        notice: sql`case when not ${nostrJobs.broadcast} then (select case when method = 'delegated'
          then ${DELEGATION_TEXT.unverified} else ${ERROR_TEXT.paymentTimeout} end from expired where id = job_id) end`,
        noticeAt: sql`now()`,
      })
      .where(sql`${nostrJobs.jobId} = any(array(select id from expired))`)
      .returning({ jobId: nostrJobs.jobId }),
  );
  const rows = await db.with(expired, nostr).select().from(expired);
  return rows.map((row) => row.id);
}
