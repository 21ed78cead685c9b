import { eq } from 'drizzle-orm';
import { formatMoney, hex32, type Money, newMessage } from '../../protocol/index.ts';
import { shortId } from '../../wording/index.ts';
import type { Db } from '../database.ts';
import { jobs, nostrJobs, owner } from '../schema/index.ts';
import { queueReply } from './messages.ts';

/*
 * Direct messages that tell a Nostr customer what has become of a job after its client stopped listening. Error feedback
 * cannot say it, since clients match all of its text. Each is queued in the transaction that makes it true, and so once.
 */

async function tell(db: Db, jobId: string, words: (job: string) => string): Promise<void> {
  const [row] = await db
    .select({ customer: jobs.customer, skill: jobs.skill, agent: owner.publicKey })
    .from(jobs)
    .innerJoin(nostrJobs, eq(nostrJobs.jobId, jobs.id))
    .crossJoin(owner)
    .where(eq(jobs.id, jobId));
  // A job that was imported from another provider may name its customer otherwise.
  if (row && hex32.safeParse(row.customer).success)
    await queueReply(db, newMessage(row.agent, row.customer, words(`job ${shortId(jobId)} (${row.skill})`)));
}

export function tellOwed(db: Db, jobId: string, owed: Money): Promise<void> {
  const sum = formatMoney(owed);
  return tell(
    db,
    jobId,
    (job) =>
      `Your ${job} ended without a result, so you are owed ${sum}. You will get another message when it is refunded or tried again.`,
  );
}

export function tellRetried(db: Db, jobId: string): Promise<void> {
  return tell(
    db,
    jobId,
    (job) =>
      `Your ${job} is being tried again, at no further cost. Its result will be on the relays. If you ordered it with "elisym hire", fetch it with: elisym result ${jobId}`,
  );
}

export function tellRefunded(db: Db, jobId: string, refund: Money, signature: string): Promise<void> {
  return tell(
    db,
    jobId,
    (job) => `${formatMoney(refund)} has been refunded for your ${job}, by transaction ${signature}`,
  );
}
