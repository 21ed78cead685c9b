import { and, eq, inArray, sql } from 'drizzle-orm';
import { type Db, memo } from '../database.ts';
import { CHANNEL } from '../notifications.ts';
import { jobs, nostrJobs } from '../schema/index.ts';

/** A Nostr key has no say about a job of another door, even one whose wallet is written with the same digits. */
const cameOverNostr = sql`exists (select from ${nostrJobs} where ${nostrJobs.jobId} = ${jobs.id})`;

/** A customer's word that a transaction paid for its job. */
export interface PaymentClaim {
  id: string;
  customer: string;
  signature: string;
}

const claimStatement = memo((db: Db) =>
  db
    .select({ sent: sql`pg_notify(${CHANNEL}, json_build_object('type', 'hint', 'signature', claim.signature)::text)` })
    .from(sql`json_to_recordset(${sql.placeholder('claims')}) as claim(id text, customer text, signature text)`)
    .innerJoin(jobs, sql`${jobs.id} = claim.id and ${jobs.customer} = claim.customer`)
    .where(and(inArray(jobs.status, ['quoted', 'expired']), cameOverNostr))
    .prepare('forward_claims'),
);

/** Tells the watchers where to look, if the claim comes from the customer of a job that is still unpaid. */
export async function forwardPaymentClaims(db: Db, claims: PaymentClaim[]): Promise<void> {
  await claimStatement(db).execute({ claims: JSON.stringify(claims) });
}

/** Counts only from the job's own customer, once there is a result to rate. */
export async function rateJob(db: Db, id: string, customer: string, liked: boolean): Promise<void> {
  await db
    .update(jobs)
    .set({ liked })
    .where(
      and(eq(jobs.id, id), eq(jobs.customer, customer), inArray(jobs.status, ['executed', 'delivered']), cameOverNostr),
    );
}
