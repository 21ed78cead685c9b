import {
  beginConversation,
  type ConversationKey,
  conversationKeyOf,
  type Db,
  type History,
  type Job,
  takeTurn,
  trimConversations,
} from '@elisym-fleet/shared/ledger';
import { LRUCache } from 'lru-cache';

/** Checking the total size of conversations reads them all, so the answer is kept for this long. */
const SIZE_CHECK_MS = 10_000;

export type ConversationState = { key: ConversationKey; history: History } | 'alone' | 'not-yet';

/**
 * Finds a job's conversation and its history. A job is `alone` if it has no conversation, or there is no room for a new
 * one, and `not-yet` while an earlier job of its conversation is unfinished.
 */
export function conversationLoader(db: Db): (job: Job) => Promise<ConversationState> {
  const room = new LRUCache<'room', boolean>({ max: 1, ttl: SIZE_CHECK_MS, fetchMethod: () => trimConversations(db) });
  return async (job) => {
    const { id, session } = job;
    if (!session) return 'alone';
    const key = conversationKeyOf(job, session);
    if (!(await beginConversation(db, key, () => room.forceFetch('room')))) return 'alone';
    const history = await takeTurn(db, { ...key, id });
    return history ? { key, history } : 'not-yet';
  };
}
