import type { Listing } from './card.ts';
import { KIND } from './event.ts';

/** Accounts that the agent claims (NIP-39), each with the post that proves it. */
export interface Claims {
  github?: { username: string; gist: string };
  x?: { username: string; tweet: string };
}

/** With no claim, it withdraws them all. */
export function identities({ github, x }: Claims): Listing {
  const tags = [
    ...(github ? [['i', `github:${github.username}`, github.gist]] : []),
    ...(x ? [['i', `twitter:${x.username}`, x.tweet]] : []),
  ];
  return { kind: KIND.identities, tags, content: '' };
}
