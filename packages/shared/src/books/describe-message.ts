import type { StoredMessage } from '../ledger/index.ts';
import { toNpub } from '../protocol/index.ts';
import { formatTime } from '../wording/index.ts';

/** Short labels for a message, such as "new" or "has paid". */
export function messageMarks({ outgoing, known, readAt, unsent }: StoredMessage): string[] {
  if (outgoing) return unsent ? ['not sent yet'] : [];
  return [...(readAt ? [] : ['new']), known ? 'has paid' : 'no payment known'];
}

export function messageHeading(message: StoredMessage): string {
  const marks = messageMarks(message).join(', ');
  const party = `${message.outgoing ? 'to' : 'from'} ${toNpub(message.peer)}`;
  return `${formatTime(message.sentAt)}  ${party}${marks && ` (${marks})`}`;
}

export function messageJson({
  id,
  peer,
  outgoing,
  text,
  sentAt,
  readAt,
  unsent,
}: StoredMessage): Record<string, unknown> {
  return { id, customer: peer, npub: toNpub(peer), outgoing, text, sent_at: sentAt, read_at: readAt, pending: unsent };
}
