import { sql } from 'drizzle-orm';
import { boolean, index, integer, pgTable, primaryKey, text } from 'drizzle-orm/pg-core';
import type { ConversationMessage, NostrEvent } from '../../protocol/index.ts';
import { escaped, time } from './columns.ts';

export const conversations = pgTable(
  'conversations',
  {
    customer: text().notNull(),
    id: text().notNull(),
    turns: escaped<ConversationMessage[]>().notNull(),
    /** How often in a row the history was too long and could not be summarised. */
    failedSummaries: integer().notNull().default(0),
    /** The job whose turn it is, for as long as that job is `paid`. */
    speaker: text(),
    usedAt: time().notNull().defaultNow(),
  },
  (table) => [primaryKey({ columns: [table.customer, table.id] }), index('conversations_used').on(table.usedAt)],
);

/** Direct messages, in both directions. */
export const messages = pgTable(
  'messages',
  {
    id: text().primaryKey(),
    /** The other side's key. */
    peer: text().notNull(),
    outgoing: boolean().notNull(),
    /** The peer has sent us money, or we wrote. No flood from strangers pushes such a message out. */
    known: boolean().notNull(),
    text: escaped<string>().notNull(),
    sentAt: time().notNull(),
    readAt: time(),
    /** An alert has gone out for it. */
    announced: boolean().notNull().default(false),
    /** When to try next, for a reply that no relay has taken yet. */
    dueAt: time(),
    /** That reply's events, stored before they are first sent: the peer's, and our own copy. */
    wraps: escaped<NostrEvent[]>(),
  },
  (table) => [
    index('messages_sent').on(table.sentAt),
    index('messages_peer').on(table.peer, table.sentAt),
    index('messages_unread').on(table.sentAt).where(sql`read_at is null`),
    index('messages_due').on(table.dueAt).where(sql`due_at is not null`),
  ],
);
