import type { Network } from './assets.ts';
import { KIND, NETWORK_TAG } from './event.ts';

import { POLICY_TAG } from './policy.ts';

/** NIP-01. */
export interface Filter {
  ids?: string[];
  kinds?: number[];
  authors?: string[];
  since?: number;
  until?: number;
  limit?: number;
  [tag: `#${string}`]: string[];
}

export const filters = {
  /** Requests that name the provider. */
  requests: (provider: string): Filter => ({ kinds: [KIND.request], '#p': [provider] }),
  /** Every request of the network; those that name no provider are broadcasts. */
  broadcasts: (): Filter => ({ kinds: [KIND.request], '#t': [NETWORK_TAG] }),
  /** Pings and customers' feedback. */
  pingsAndFeedback: (provider: string): Filter => ({ kinds: [KIND.ping, KIND.feedback], '#p': [provider] }),
  /** Deletions (NIP-09) that name these requests. They need not name the provider. */
  deletions: (requestIds: string[]): Filter => ({ kinds: [KIND.deletion], '#e': requestIds }),
  /** The profile and the cards. */
  listings: (provider: string): Filter => ({ kinds: [KIND.profile, KIND.card], authors: [provider] }),
  policies: (provider: string): Filter => ({ kinds: [KIND.policy], authors: [provider], '#t': [POLICY_TAG] }),
  identities: (provider: string): Filter => ({ kinds: [KIND.identities], authors: [provider] }),
  relayLists: (author: string): Filter => ({ kinds: [KIND.relayList, KIND.inboxList], authors: [author] }),
  /** Every agent's cards. A card of devnet need not say so in a tag. */
  cards: (network: Network): Filter => ({
    kinds: [KIND.card],
    '#t': [NETWORK_TAG],
    ...(network !== 'devnet' && { '#n': [network] }),
  }),
  pongs: (asker: string): Filter => ({ kinds: [KIND.pong], '#p': [asker] }),
  /** Direct messages, as they travel. */
  wraps: (recipient: string): Filter => ({ kinds: [KIND.wrap], '#p': [recipient] }),
  /** All that a provider says to one customer. */
  repliesToJob: (provider: string, jobId: string): Filter => ({
    kinds: [KIND.feedback, KIND.result],
    authors: [provider],
    '#e': [jobId],
  }),
  replies: (provider: string, customer: string): Filter => ({
    kinds: [KIND.pong, KIND.feedback, KIND.result],
    authors: [provider],
    '#p': [customer],
  }),
};
