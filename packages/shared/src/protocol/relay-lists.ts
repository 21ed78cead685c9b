import type { Listing } from './card.ts';
import { KIND, NETWORK_TAG, tagValues } from './event.ts';
import { relayUrl } from './request.ts';

const MAX_INBOXES = 3;

/** A user, a path or a query may hold a token, which must not be published. */
function isBare(url: string): boolean {
  const { href, origin } = new URL(url);
  return href === `${origin}/`;
}

/** Where the agent reads and writes (NIP-65), and where it takes direct messages (NIP-17). */
export function relayLists(relays: string[]): Listing[] {
  const urls = [...new Set(relays.filter(isBare))];
  const list = (kind: number, name: string): Listing => ({
    kind,
    tags: [...urls.map((url) => [name, url]), ['client', NETWORK_TAG]],
    content: '',
  });
  return urls.length > 0 ? [list(KIND.relayList, 'r'), list(KIND.inboxList, 'relay')] : [];
}

/** Any other list is the operator's own work. */
export function isAgentsList(list: Listing): boolean {
  return tagValues(list, 'client').includes(NETWORK_TAG);
}

/** The first few relays where the author of this list wants direct messages. */
export function inboxesOf(list: Listing): string[] {
  const named = list.kind === KIND.inboxList ? tagValues(list, 'relay').slice(0, MAX_INBOXES) : [];
  return named.flatMap((url) => relayUrl(url) ?? []);
}
