import { and, asc, desc, eq, gt, lt, type SQL, sql } from 'drizzle-orm';
import type { ConversationMessage } from '../../protocol/index.ts';
import { type Db, secondsAgo } from '../database.ts';
import { conversations, isConversing, isOpenDelegated, type Job, jobs } from '../schema/index.ts';

/** A conversation ends this long after its last use. */
export const CONVERSATION_SECS = 30 * 86_400;
const FOR_ONE_CUSTOMER = 64;
const ROOM_BYTES = 512 * 2 ** 20;
/** What a row counts for besides its turns, so that their number is bounded too. */
const ROW_BYTES = 2048;

export interface History {
  turns: ConversationMessage[];
  failedSummaries: number;
}

export type ConversationKey = Pick<Job, 'customer'> & { session: string };

/**
 * Over Nostr a conversation is one customer's. Where answers are fetched it belongs to whoever has its secret, from
 * whichever wallet or network, so it is stored under no customer but itself.
 */
export const conversationKeyOf = (job: Pick<Job, 'customer' | 'delivery'>, session: string): ConversationKey => ({
  customer: job.delivery === 'fetched' ? session : job.customer,
  session,
});
const ownerOfJob = sql<string>`(case when ${jobs.delivery} = 'fetched' then ${jobs.session} else ${jobs.customer} end)`;

const itself = ({ customer, session }: ConversationKey): SQL | undefined =>
  and(eq(conversations.customer, customer), eq(conversations.id, session));
const idle = sql`not exists (select from ${jobs}
  where ${isConversing} and ${ownerOfJob} = ${conversations.customer} and session = ${conversations.id})`;
const bytes = sql`octet_length(${conversations.turns}) + ${sql.raw(String(ROW_BYTES))}`;

/** How many jobs are open in the conversations with these ids, by the two parts of the key written together. */
export async function openJobsByConversation(db: Db, sessions: string[]): Promise<Map<string, number>> {
  const rows = await db
    .select({ key: sql<string>`${ownerOfJob} || ${jobs.session}`, open: sql`count(*)`.mapWith(Number) })
    .from(jobs)
    .where(and(isConversing, sql`${jobs.session} = any(${sql.param(sessions)})`))
    .groupBy(ownerOfJob, jobs.session);
  return new Map(rows.map(({ key, open }) => [key, open]));
}

/** Deletes the conversations that have ended, and then those idle for longest until the rest fit in `roomBytes`. False if there is still no room. */
export async function trimConversations(db: Db, roomBytes: number = ROOM_BYTES): Promise<boolean> {
  await db.delete(conversations).where(and(lt(conversations.usedAt, secondsAgo(CONVERSATION_SECS)), idle));
  const [all] = await db.select({ bytes: sql`coalesce(sum(${bytes}), 0)`.mapWith(Number) }).from(conversations);
  const excess = (all?.bytes ?? 0) + ROW_BYTES - roomBytes;
  if (excess <= 0) return true;
  const oldest = sql`select customer, id from (select customer, id,
    sum(${bytes}) over (order by used_at, customer, id) - (${bytes}) as freed from ${conversations} where ${idle}) as line
    where freed < ${excess}`;
  const gone = await db
    .delete(conversations)
    .where(sql`(customer, id) in (${oldest})`)
    .returning({ bytes: sql`${bytes}`.mapWith(Number) });
  return gone.reduce((sum, row) => sum + row.bytes, 0) >= excess;
}

/** Makes room among one customer's conversations. False if each of them has an open job. */
async function roomFor(db: Db, customer: string): Promise<boolean> {
  const theirs = eq(conversations.customer, customer);
  const excess = (await db.$count(conversations, theirs)) + 1 - FOR_ONE_CUSTOMER;
  if (excess <= 0) return true;
  const oldest = db
    .select({ id: conversations.id })
    .from(conversations)
    .where(and(theirs, idle))
    .orderBy(asc(conversations.usedAt))
    .limit(excess);
  const gone = await db
    .delete(conversations)
    .where(and(theirs, sql`id = any(array(${oldest}))`))
    .returning({ id: conversations.id });
  return gone.length >= excess;
}

/** Starts the conversation unless it is there. False when there is no room for it. */
export async function beginConversation(
  db: Db,
  key: ConversationKey,
  hasRoom: () => Promise<boolean>,
): Promise<boolean> {
  if ((await db.$count(conversations, itself(key))) > 0) return true;
  if (!(await hasRoom()) || !(await roomFor(db, key.customer))) return false;
  await db.insert(conversations).values({ customer: key.customer, id: key.session, turns: [] }).onConflictDoNothing();
  return true;
}

/**
 * The history, if it is this job's turn. The turn goes to the job that was paid first, and stays with it until it has
 * run or failed, so that one which is paid or retried meanwhile cannot run beside it. A delegated job keeps it until its
 * pull has landed or failed.
 */
export function takeTurn(db: Db, job: ConversationKey & { id: string }): Promise<History | undefined> {
  return db.transaction(async (transaction) => {
    const fresh = sql<boolean>`${gt(conversations.usedAt, secondsAgo(CONVERSATION_SECS))}`;
    const { turns, failedSummaries, speaker } = conversations;
    const [row] = await transaction
      .select({ turns, failedSummaries, speaker, fresh })
      .from(conversations)
      .where(itself(job))
      .for('update');
    if (!row) return undefined;
    const isWithheld = and(eq(jobs.id, row.speaker ?? ''), isOpenDelegated, eq(jobs.status, 'executed'));
    if (row.speaker && (await transaction.$count(jobs, isWithheld)) > 0) return undefined;
    const [next] = await transaction
      .select({ id: jobs.id })
      .from(jobs)
      .where(and(isConversing, eq(ownerOfJob, job.customer), eq(jobs.session, job.session), eq(jobs.status, 'paid')))
      .orderBy(desc(sql`${jobs.id} = ${row.speaker ?? ''}`), jobs.paidAt, jobs.requestedAt, jobs.createdAt, jobs.id)
      .limit(1);
    if (next?.id !== job.id) return undefined;
    await transaction.update(conversations).set({ speaker: job.id }).where(itself(job));
    return row.fresh ? { turns: row.turns, failedSummaries: row.failedSummaries } : { turns: [], failedSummaries: 0 };
  });
}

/** Call it in the transaction that marks the job executed. */
export async function saveHistory(db: Db, key: ConversationKey, history: History): Promise<void> {
  await db
    .update(conversations)
    .set({ ...history, speaker: null, usedAt: sql`now()` })
    .where(itself(key));
}

/** The ids of one customer's conversations. */
export async function conversationsOf(db: Db, customer: string): Promise<Set<string>> {
  const rows = await db
    .select({ id: conversations.id })
    .from(conversations)
    .where(eq(conversations.customer, customer));
  return new Set(rows.map(({ id }) => id));
}

/** Takes over another provider's conversation. False if it exists already, or its customer has no room for another. */
export async function importConversation(
  db: Db,
  key: ConversationKey,
  turns: ConversationMessage[],
  usedAt: Date,
): Promise<boolean> {
  if ((await db.$count(conversations, eq(conversations.customer, key.customer))) >= FOR_ONE_CUSTOMER) return false;
  const added = await db
    .insert(conversations)
    .values({ customer: key.customer, id: key.session, turns, usedAt })
    .onConflictDoNothing()
    .returning({ id: conversations.id });
  return added.length > 0;
}
