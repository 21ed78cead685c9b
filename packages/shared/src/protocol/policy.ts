import type { Listing } from './card.ts';
import { findTag, KIND } from './event.ts';

export const POLICY_TAG = 'elisym-policy';
export const POLICY_TYPE = /^[a-z0-9]([a-z0-9-]{0,30}[a-z0-9])?$/;
/** Clients skip a policy that is past any of these. */
export const POLICY_LIMITS = { count: 12, text: 50_000, title: 120, version: 32, summary: 280 } as const;

/** Terms that customers can read before they buy. */
export interface Policy {
  type: string;
  title: string;
  version: string;
  summary?: string;
  /** Markdown. */
  text: string;
}

const addressOf = (type: string): string[][] => [
  ['d', `${POLICY_TAG}-${type}`],
  ['t', POLICY_TAG],
  ['policy_type', type],
];

export function policy({ type, title, version, summary, text }: Policy): Listing {
  const about = [['title', title], ['policy_version', version], ...(summary ? [['summary', summary]] : [])];
  return { kind: KIND.policy, tags: [...addressOf(type), ...about], content: text };
}

/** Undefined for an article that is no policy. */
export function withdrawnPolicy(published: Listing): Listing | undefined {
  const type = findTag(published, 'policy_type')?.[1] ?? '';
  const isPolicy = findTag(published, 'd')?.[1] === `${POLICY_TAG}-${type}`;
  return isPolicy ? { kind: KIND.policy, tags: addressOf(type), content: '' } : undefined;
}
