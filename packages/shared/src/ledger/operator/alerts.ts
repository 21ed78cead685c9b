import { and, eq, gt, inArray, isNull, sql } from 'drizzle-orm';
import { type Db, isDue, secondsAgo } from '../database.ts';
import { alerting, type Debt, debts, messages } from '../schema/index.ts';

const LONGEST_REST_SECS = 600;

/** Takes the right to send alerts for `leaseSecs`, and returns what was last reported. Undefined if another copy has it, or none is due. */
export async function claimAlerting(db: Db, leaseSecs: number): Promise<{ state: unknown } | undefined> {
  const dueAt = secondsAgo(-leaseSecs);
  const [row] = await db
    .insert(alerting)
    .values({ state: {}, dueAt })
    .onConflictDoUpdate({ target: alerting.single, set: { dueAt }, setWhere: isDue(alerting.dueAt, LONGEST_REST_SECS) })
    .returning({ state: alerting.state });
  return row;
}

export async function endAlerting(db: Db, state: object, restSecs: number, announced: string[]): Promise<void> {
  if (announced.length > 0) await db.update(messages).set({ announced: true }).where(inArray(messages.id, announced));
  await db.update(alerting).set({ state, dueAt: secondsAgo(-Math.min(restSecs, LONGEST_REST_SECS)) });
}

/** The debts to alert about, oldest first. It leaves out goodwill, and debts over an hour old that are refunded already. */
export function debtsAfter(db: Db, id: number, limit: number): Promise<Debt[]> {
  const isNews = sql`${debts.reason} <> 'goodwill' and (${debts.refundedAt} is null or ${debts.createdAt} > ${secondsAgo(3600)})`;
  return db
    .select()
    .from(debts)
    .where(and(gt(debts.id, id), isNews))
    .orderBy(debts.id)
    .limit(limit);
}

export function unannouncedMessages(db: Db): Promise<{ id: string; peer: string; known: boolean }[]> {
  const { id, peer, known } = messages;
  return db
    .select({ id, peer, known })
    .from(messages)
    .where(and(isNull(messages.readAt), eq(messages.announced, false)));
}
