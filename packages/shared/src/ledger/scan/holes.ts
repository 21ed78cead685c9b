import { and, eq, gt, type SQL, sql } from 'drizzle-orm';
import { type Db, isDue, isWithin, secondsAgo } from '../database.ts';
import { jobs, scanHoles } from '../schema/index.ts';

export type Hole = typeof scanHoles.$inferSelect;
/** The slots between these two. */
export type SlotRange = Pick<Hole, 'afterSlot' | 'beforeSlot'>;

/** How long a hole keeps invoices from expiring. A payment that is found later is still served or owed back. */
const HOLDS_INVOICES_SECS = 600;

/** A condition on a job: its payment may lie in a hole, so it is too early to call it unpaid. */
export const paymentMayBeInHole: SQL = sql`exists (
  select from ${scanHoles} where ${isWithin(scanHoles.foundAt, HOLDS_INVOICES_SECS)}
  and ${jobs.createdAt} < ${scanHoles.foundAt} and ${jobs.expiresAt} > ${scanHoles.since} - interval '1 minute')`;

const is = ({ afterSlot, beforeSlot }: SlotRange): SQL | undefined =>
  and(eq(scanHoles.afterSlot, afterSlot), eq(scanHoles.beforeSlot, beforeSlot));

export async function addHoles(db: Db, holes: (typeof scanHoles.$inferInsert)[]): Promise<void> {
  if (holes.length > 0) await db.insert(scanHoles).values(holes).onConflictDoNothing();
}

/** Oldest first. */
export function listHoles(db: Db): Promise<Hole[]> {
  return db.select().from(scanHoles).orderBy(scanHoles.afterSlot);
}

/** Whether a hole was found after the job began, and so could hide a refund of it. */
export async function refundMayBeInHole(db: Db, jobId: string): Promise<boolean> {
  const began = sql`(select ${jobs.createdAt} from ${jobs} where ${jobs.id} = ${jobId})`;
  return (await db.$count(scanHoles, gt(scanHoles.foundAt, began))) > 0;
}

export const LONGEST_HOLE_PAUSE_SECS = 900;

export function dueHoles(db: Db, limit: number): Promise<Hole[]> {
  return db
    .select()
    .from(scanHoles)
    .where(isDue(scanHoles.retryAt, LONGEST_HOLE_PAUSE_SECS))
    .orderBy(scanHoles.retryAt)
    .limit(limit);
}

export async function postponeHole(db: Db, hole: SlotRange, seconds: number): Promise<void> {
  await db
    .update(scanHoles)
    .set({ retryAt: secondsAgo(-seconds) })
    .where(is(hole));
}

export async function makeHolesDue(db: Db): Promise<void> {
  await db.update(scanHoles).set({ retryAt: sql`now()` });
}

/** Replaces a hole by the parts of it that are still unscanned. They are stored first, so a crash loses none. */
export async function replaceHole(db: Db, hole: Hole, left: SlotRange[]): Promise<void> {
  await addHoles(
    db,
    left.map((part) => ({ ...hole, ...part })),
  );
  await db.delete(scanHoles).where(is(hole));
}
