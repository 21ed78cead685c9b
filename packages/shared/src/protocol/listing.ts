import { isDeepStrictEqual } from 'node:util';
import { dTag, type Listing, withdrawnCard } from './card.ts';
import { identities } from './claims.ts';
import { findTag, KIND, NETWORK_TAG, tagValues } from './event.ts';
import { withdrawnPolicy } from './policy.ts';

const CARD_PREFIX = `${KIND.card}:`;

function identifierOf(listing: Listing): string {
  return findTag(listing, 'd')?.[1] ?? '';
}

/** Of one author's listings with the same key, a relay keeps the latest. */
export function listingKey(listing: Listing): string {
  return `${listing.kind}:${identifierOf(listing)}`;
}

export function cardKey({ name }: { name: string }): string {
  return CARD_PREFIX + dTag(name);
}

export function isCardKey(key: string): boolean {
  return key.startsWith(CARD_PREFIX);
}

/** What takes this listing back. Undefined for one that is not ours to take: the key may serve other networks too. */
export function withdrawalOf(listing: Listing): Listing | undefined {
  if (listing.kind === KIND.identities) return identities({});
  if (listing.kind === KIND.policy) return withdrawnPolicy(listing);
  const isOurs = listing.kind === KIND.card && tagValues(listing, 't').includes(NETWORK_TAG);
  return isOurs ? withdrawnCard(identifierOf(listing)) : undefined;
}

export function sameListing(one: Listing, other: Listing): boolean {
  return one.content === other.content && isDeepStrictEqual(one.tags, other.tags);
}
