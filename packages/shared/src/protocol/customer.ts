import { type Card, readCard } from './card.ts';
import { findTag, KIND, type NostrEvent } from './event.ts';
import type { Identity } from './identity.ts';
import { readFeedback } from './reply.ts';

/* How a customer reads a provider's events. */

/** What the provider has sent about one job: its first invoice and result, and its latest error and sign of work. */
export interface Replies {
  invoice?: string;
  error?: string;
  /** Work has gone on since the error, as after a retry or a late payment. */
  errorIsPast?: boolean;
  processing?: NostrEvent;
  result?: NostrEvent;
}

export function repliesTo(jobId: string, events: NostrEvent[]): Replies {
  const replies: Replies = {};
  let failedAt = 0;
  for (const event of events.filter((each) => findTag(each, 'e')?.[1] === jobId)) {
    const feedback = readFeedback(event);
    if (feedback?.status === 'payment-required') replies.invoice ??= feedback.invoice;
    if (feedback?.status === 'error' && event.created_at >= failedAt) {
      replies.error = feedback.text;
      failedAt = event.created_at;
    }
    if (feedback?.status === 'processing' && event.created_at >= (replies.processing?.created_at ?? 0))
      replies.processing = event;
    if (event.kind === KIND.result) replies.result ??= event;
  }
  if (replies.error !== undefined) replies.errorIsPast = (replies.processing?.created_at ?? 0) > failedAt;
  return replies;
}

export function readResult(event: NostrEvent, customer: Identity): string {
  const encrypted = findTag(event, 'encrypted');
  if (!encrypted) return event.content;
  try {
    return customer.decrypt(encrypted[1] === 'nip44' ? 'nip44' : 'nip04', event.pubkey, event.content);
  } catch {
    throw new Error('the result could not be decrypted');
  }
}

/** Relays can hold different versions of a card; the newest counts, even if it is a withdrawal. */
export function currentCards(events: NostrEvent[]): Card[] {
  const versions = events.filter(({ kind }) => kind === KIND.card).sort((a, b) => a.created_at - b.created_at);
  const newest = new Map(versions.map((event) => [findTag(event, 'd')?.[1], event]));
  return [...newest.values()].flatMap((event) => readCard(event) ?? []).sort((a, b) => a.name.localeCompare(b.name));
}
