import { KIND, NETWORK_TAG } from './event.ts';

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
  /** The profile and the cards. */
  listings: (provider: string): Filter => ({ kinds: [KIND.profile, KIND.card], authors: [provider] }),
  /** All that a provider says to one customer. */
  replies: (provider: string, customer: string): Filter => ({
    kinds: [KIND.pong, KIND.feedback, KIND.result],
    authors: [provider],
    '#p': [customer],
  }),
};
