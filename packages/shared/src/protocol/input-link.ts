import { findTag, KIND, type NostrEvent, tagValues } from './event.ts';
import type { Filter } from './filters.ts';
import type { Identity } from './identity.ts';
import { formOf, type InputLink } from './input.ts';

/** NIP-90: requests are of kinds 5000 to 5999, and each one's result is 1000 higher. */
const isResult = ({ kind }: NostrEvent): boolean => kind >= 6000 && kind < 7000;

/** A job's request is asked for too, since it says who may answer it. */
export function linkFilters({ type, id }: InputLink): Filter[] {
  return type === 'event' ? [{ ids: [id] }] : [{ ids: [id] }, { '#e': [id], limit: 100 }];
}

/** Whether the event can matter to the link. */
export function concerns({ type, id }: InputLink, event: NostrEvent): boolean {
  return event.id === id || (type === 'job' && isResult(event) && findTag(event, 'e')?.[1] === id);
}

/**
 * The event that a link stands for, among verified `events`. Anyone can publish a result for any job: where the
 * request names providers only theirs counts, and otherwise the earliest. `certain` means that no other can turn up.
 */
export function linkedEvent(
  { type, id }: InputLink,
  events: NostrEvent[],
): { event: NostrEvent; certain: boolean } | undefined {
  const named = events.find((event) => event.id === id);
  if (type === 'event') return named && { event: named, certain: true };
  const providers = named ? tagValues(named, 'p') : [];
  const [event] = events
    .filter((result) => result !== named && (providers.length === 0 || providers.includes(result.pubkey)))
    .sort((a, b) => a.created_at - b.created_at || a.id.localeCompare(b.id));
  return event && { event, certain: providers.length > 0 };
}

/** An event's content as `customer` may have it. We decrypt nothing but a result that we sold to that customer. */
export function contentFor(customer: string, event: NostrEvent, identity: Identity): string | undefined {
  const form = formOf(event);
  if (form === 'plain') return event.content;
  const bought =
    event.kind === KIND.result && event.pubkey === identity.publicKey && findTag(event, 'p')?.[1] === customer;
  if (!form || !bought) return undefined;
  try {
    return identity.decrypt(form, customer, event.content);
  } catch {
    return undefined;
  }
}
