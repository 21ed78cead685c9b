import { z } from 'zod';
import { longList } from './json.ts';

export const KIND = {
  profile: 0,
  deletion: 5,
  seal: 13,
  message: 14,
  wrap: 1059,
  request: 5100,
  result: 6100,
  feedback: 7000,
  relayList: 10002,
  identities: 10011,
  inboxList: 10050,
  ping: 20200,
  pong: 20201,
  relayAuth: 22242,
  blossomAuth: 24242,
  policy: 30023,
  card: 31990,
} as const;

/** The `t` tag that marks an event as part of this network. */
export const NETWORK_TAG = 'elisym';

/** What a default strfry relay accepts. */
export const MAX_EVENT_BYTES = 65_536;

export const hex32 = z.string().regex(/^[0-9a-f]{64}$/);

const isTag = (tag: unknown): tag is string[] => Array.isArray(tag) && tag.every((item) => typeof item === 'string');

export const nostrEvent = z.object({
  id: hex32,
  pubkey: hex32,
  sig: z.string().regex(/^[0-9a-f]{128}$/),
  kind: z.int(),
  created_at: z.int().nonnegative(),
  tags: longList(isTag),
  content: z.string(),
});

export type NostrEvent = z.infer<typeof nostrEvent>;
export type EventTemplate = Pick<NostrEvent, 'kind' | 'created_at' | 'tags' | 'content'>;

export function findTag(event: Pick<NostrEvent, 'tags'>, name: string): string[] | undefined {
  return event.tags.find((tag) => tag[0] === name);
}

export function tagValues(event: Pick<NostrEvent, 'tags'>, name: string): string[] {
  return event.tags.flatMap(([key, value]) => (key === name && value !== undefined ? [value] : []));
}

export function unixTime(date: Date = new Date()): number {
  return Math.floor(date.getTime() / 1000);
}

/** NIP-42. */
export function relayAuth(relay: string, challenge: string): EventTemplate {
  const tags = [
    ['relay', relay],
    ['challenge', challenge],
  ];
  return { kind: KIND.relayAuth, created_at: unixTime(), tags, content: '' };
}
