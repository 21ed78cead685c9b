import { and, desc, eq, inArray, isNull, lt, type SQL, sql } from 'drizzle-orm';
import type { Message, NostrEvent } from '../../protocol/index.ts';
import { type Db, isDue, secondsAgo } from '../database.ts';
import { jobAddresses, jobs, messages, payments } from '../schema/index.ts';

const KEPT_SECS = 90 * 86_400;
const MAX_QUOTED_JOBS = 5;
/** How many messages are kept. Beyond that the oldest go, of one peer first. */
const ROOM = {
  known: { onePeer: 200, all: 20_000 },
  strangers: { onePeer: 20, all: 2000 },
};

const { id, peer, outgoing, known, text, sentAt, readAt, dueAt, wraps } = messages;

/**
 * Any payment counts: one that fell short is a likely cause of a complaint. So does an earlier message's proof of one.
 * `offset 0` makes Postgres look each key up, and not hash every payment first.
 */
const hasPaid = (key: SQL): SQL<boolean> => sql`(
  exists (select from ${jobs} job join ${payments} paid on paid.job_id = job.id where job.customer = ${key} offset 0)
  or exists (select from ${messages} other where other.peer = ${key} and other.known and not other.outgoing offset 0))`;
const peerHasPaid = hasPaid(sql`messages.peer`);

/** A buyer over HTTP pays with no Nostr key. It proves its payment by quoting the job's address, which nobody else has. */
async function payingSenders(db: Db, heard: Message[]): Promise<Set<string>> {
  const senders = [...new Set(heard.map(({ from }) => from))];
  const quotes = heard.flatMap(({ from, text: body }) =>
    (body.match(/\b[0-9a-f]{64}\b/g) ?? []).slice(0, MAX_QUOTED_JOBS).map((secret) => ({ sender: from, secret })),
  );
  const { rows } = await db.execute<{ sender: string }>(sql`
    select sender from unnest(${sql.param(senders)}::text[]) sender where ${hasPaid(sql`sender`)}
    union select sender from json_to_recordset(${JSON.stringify(quotes)}) quote (sender text, secret text)
      join ${jobAddresses} address using (secret) join ${payments} paid on paid.job_id = address.job_id`);
  return new Set(rows.map(({ sender }) => sender));
}

/** `known` is worked out again, since the peer may have paid after it wrote. */
const shown = {
  id,
  peer,
  outgoing,
  known: sql<boolean>`${known} or ${peerHasPaid}`,
  text,
  sentAt,
  readAt,
  unsent: sql<boolean>`${dueAt} is not null`,
};

export type StoredMessage = Omit<typeof messages.$inferSelect, 'dueAt' | 'wraps' | 'announced'> & { unsent: boolean };

async function keepNewest(db: Db, among: SQL | undefined, count: number): Promise<void> {
  const surplus = await db.select({ id }).from(messages).where(among).orderBy(desc(sentAt), id).offset(count);
  if (surplus.length === 0) return;
  const isSurplus = and(among, sql`${id} = any(${sql.param(surplus.map((row) => row.id))})`);
  // A stranger who has paid since it wrote is one no more.
  await db
    .update(messages)
    .set({ known: true })
    .where(and(isSurplus, eq(known, false), peerHasPaid));
  await db.delete(messages).where(and(isNull(dueAt), isSurplus));
}

/** Keeps what the relays brought, the operator's own messages from another client included. Returns which were new. */
export async function storeMessages(db: Db, heard: Message[], agent: string): Promise<boolean[]> {
  const paying = await payingSenders(db, heard);
  const rows = heard.map((message) => {
    const isOurs = message.from === agent;
    const sent = new Date(message.sentAt * 1000);
    const side = isOurs
      ? { peer: message.to, known: true, readAt: sent }
      : { peer: message.from, known: paying.has(message.from) };
    return { id: message.id, outgoing: isOurs, text: message.text, sentAt: sent, ...side };
  });
  const added = await db.insert(messages).values(rows).onConflictDoNothing().returning({ id, peer, known });
  for (const [key, isKnown] of new Map(added.map((row) => [row.peer, row.known]))) {
    await keepNewest(db, and(eq(peer, key), eq(known, isKnown)), ROOM[isKnown ? 'known' : 'strangers'].onePeer);
  }
  for (const isKnown of new Set(added.map((row) => row.known))) {
    await keepNewest(db, eq(known, isKnown), ROOM[isKnown ? 'known' : 'strangers'].all);
  }
  const fresh = new Set(added.map((row) => row.id));
  return heard.map((message) => fresh.delete(message.id));
}

export async function forgetOldMessages(db: Db): Promise<void> {
  await db.delete(messages).where(lt(sentAt, secondsAgo(KEPT_SECS)));
}

export interface MessageFilter {
  peer?: string;
  unread?: boolean;
  /** How many to pass over, for a later page. */
  offset?: number;
  limit: number;
}

/** The newest, newest first. Where not all fit, unread ones from customers are never the ones left out. */
export async function listMessages(db: Db, filter: MessageFilter): Promise<StoredMessage[]> {
  const rows = await db
    .select(shown)
    .from(messages)
    .where(and(filter.peer ? eq(peer, filter.peer) : undefined, filter.unread ? isNull(readAt) : undefined))
    .orderBy(desc(sql`${known} and ${readAt} is null`), desc(sentAt), desc(outgoing), id)
    .limit(filter.limit)
    .offset(filter.offset ?? 0);
  return rows.sort((a, b) => b.sentAt.getTime() - a.sentAt.getTime() || Number(b.outgoing) - Number(a.outgoing));
}

export function countUnreadMessages(db: Db): Promise<number> {
  return db.$count(messages, isNull(readAt));
}

export async function markMessagesRead(db: Db, ids: string[]): Promise<void> {
  await db
    .update(messages)
    .set({ readAt: sql`now()` })
    .where(and(inArray(id, ids), isNull(readAt)));
}

/** A buyer over HTTP is stored under its wallet, which is written like a Nostr key though nobody reads messages to it. */
async function isHttpBuyer(db: Db, key: string): Promise<boolean> {
  const itsJobs = sql`select from ${jobs} where ${jobs.customer} = ${key}`;
  const { rows } = await db.execute(sql`select where exists (${itsJobs})
    and not exists (${itsJobs} and ${jobs.delivery} = 'pushed')
    and not exists (select from ${messages} where ${peer} = ${key} and not ${outgoing})`);
  return rows.length > 0;
}

/** Ingest signs and sends it, now or at its next start. False, with nothing stored, if it is to a buyer over HTTP. */
export async function queueReply(db: Db, message: Message): Promise<boolean> {
  if (await isHttpBuyer(db, message.to)) return false;
  const sent = new Date(message.sentAt * 1000);
  const row = { id: message.id, peer: message.to, text: message.text, sentAt: sent, readAt: sent };
  await db
    .insert(messages)
    .values({ ...row, outgoing: true, known: true, dueAt: sql`now()` })
    .onConflictDoNothing();
  return true;
}

export type QueuedReply = Pick<typeof messages.$inferSelect, 'id' | 'peer' | 'text' | 'sentAt' | 'wraps'>;

const LONGEST_LEASE_SECS = 600;

/**
 * Takes replies that are due, and hides them from other copies of ingest for `leaseSecs`. One that has long been
 * waiting is hidden for a tenth of its age, so that an inbox which is gone is seldom tried.
 */
export function claimReplies(db: Db, limit: number, leaseSecs: number): Promise<QueuedReply[]> {
  const due = db
    .select({ id })
    .from(messages)
    .where(isDue(dueAt, LONGEST_LEASE_SECS))
    .orderBy(dueAt)
    .limit(limit)
    .for('update', { skipLocked: true });
  return db
    .update(messages)
    .set({
      dueAt: sql`now() + make_interval(secs => least(${LONGEST_LEASE_SECS}, greatest(${leaseSecs}, extract(epoch from now() - ${sentAt}) / 10)))`,
    })
    .where(sql`${id} = any(array(${due}))`)
    .returning({ id, peer, text, sentAt, wraps });
}

/** The events that may be sent: the first that anyone stored. */
export async function storeWraps(db: Db, replyId: string, signed: NostrEvent[]): Promise<NostrEvent[]> {
  const [row] = await db
    .update(messages)
    .set({ wraps: sql`coalesce(${wraps}, ${JSON.stringify(signed)})` })
    .where(eq(id, replyId))
    .returning({ wraps });
  return row?.wraps ?? [];
}

export async function markReplySent(db: Db, replyId: string): Promise<void> {
  await db.update(messages).set({ dueAt: null, wraps: sql`null` }).where(eq(id, replyId));
}
