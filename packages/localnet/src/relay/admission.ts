import { createHash } from 'node:crypto';
import { findTag, isAuthentic, KIND, MAX_EVENT_BYTES, type NostrEvent, unixTime } from '@elisym-fleet/shared/protocol';
import type { Filter } from 'nostr-tools/filter';
import { z } from 'zod';

// The limits of a default strfry.
export const MAX_FRAME_BYTES = 131_072;
export const MAX_FILTER_LIMIT = 500;
const MAX_FILTERS = 200;
const MAX_SUBSCRIPTION_ID = 64;
const MAX_SECS_AHEAD = 900;

/** The relays of one process get the same events, and a signature is most of what one costs. */
const verified = new Set<string>();
const MAX_VERIFIED = 5000;

const AUTH_WINDOW_SECS = 600;

/** Why the event is refused, in the words of an `OK false`, if there is a reason. */
export function eventFault(event: NostrEvent, maxBytes: number = MAX_EVENT_BYTES): string | undefined {
  const bytes = Buffer.byteLength(JSON.stringify(event));
  if (bytes > maxBytes) return `invalid: event too large: ${bytes}`;
  if (event.created_at > unixTime() + MAX_SECS_AHEAD) return 'invalid: created_at too late';
  const whole = createHash('sha256').update(JSON.stringify(event)).digest('hex');
  if (!verified.has(whole) && !isAuthentic(event)) return 'invalid: bad id or signature';
  if (verified.add(whole).size > MAX_VERIFIED) verified.clear();
  return undefined;
}

/** NIP-42. The relay tag's value goes unchecked: proxies and containers know this relay by other names. */
export function authFault(event: NostrEvent, challenge: string): string | undefined {
  const answersChallenge =
    event.kind === KIND.relayAuth &&
    findTag(event, 'challenge')?.[1] === challenge &&
    findTag(event, 'relay') !== undefined &&
    Math.abs(event.created_at - unixTime()) <= AUTH_WINDOW_SECS;
  return answersChallenge ? eventFault(event) : 'invalid: not an answer to the challenge';
}

const count = z.int().nonnegative().optional();
const strings = z.array(z.string());
const plainFields = z.object({
  ids: strings.optional(),
  authors: strings.optional(),
  kinds: z.array(z.int()).optional(),
  since: count,
  until: count,
  limit: count,
});
const filter: z.ZodType<Filter> = z.looseObject({}).transform((written, context) => {
  const tagFields = Object.entries(written).filter(([field]) => !Object.hasOwn(plainFields.shape, field));
  const tags = z.record(z.string().regex(/^#[a-zA-Z]$/), strings).safeParse(Object.fromEntries(tagFields));
  const plain = plainFields.safeParse(written);
  if (tags.success && plain.success) return Object.assign({}, tags.data, plain.data);
  context.addIssue('malformed filter');
  return z.NEVER;
});
const filters = z.array(filter).min(1).max(MAX_FILTERS);

/** The filters of a `REQ`, or why it is refused, in the words of a `CLOSED`. */
export function readSubscription(id: string, written: unknown[]): Filter[] | string {
  if (!id || id.length > MAX_SUBSCRIPTION_ID) {
    return `invalid: a subscription id holds 1 to ${MAX_SUBSCRIPTION_ID} characters`;
  }
  return filters.safeParse(written).data ?? `invalid: a subscription holds 1 to ${MAX_FILTERS} NIP-01 filters`;
}
