import { dTag } from './card.ts';
import { type DelegationProof, delegationTags } from './delegation.ts';
import { type EventTemplate, findTag, KIND, NETWORK_TAG, type NostrEvent, tagValues, unixTime } from './event.ts';
import type { Identity } from './identity.ts';

const MAX_REPLY_RELAYS = 5;
const MAX_URL_LENGTH = 255;

/** Whether a request names us, names nobody, or is not our business. */
export function addressee(request: NostrEvent, publicKey: string): 'us' | 'anyone' | 'others' {
  const providers = tagValues(request, 'p');
  if (providers.includes(publicKey)) return 'us';
  return providers.length === 0 && tagValues(request, 't').includes(NETWORK_TAG) ? 'anyone' : 'others';
}

export function requestedCapabilities(request: NostrEvent): string[] {
  return tagValues(request, 't').filter((value) => value !== NETWORK_TAG);
}

/** The most that the customer will pay, in subunits, if the request says so. */
export function bidOf(request: NostrEvent): bigint | undefined {
  const bid = findTag(request, 'bid')?.[1];
  return bid !== undefined && /^\d{1,20}$/.test(bid) ? BigInt(bid) : undefined;
}

/** Whether the customer can fetch a file from Blossom. Undefined if its `accept` names no transport that is known. */
export function acceptsBlossom(request: NostrEvent): boolean | undefined {
  const transports = findTag(request, 'accept')?.slice(1) ?? [];
  return transports.includes('blossom') || (transports.includes('iroh') ? false : undefined);
}

/** The skill for these capabilities: by name first, then by capability. With none named, the first skill. */
export type SkillRouter<S> = (wanted: string[]) => S | undefined;

/** Spells out every name once, so that routing a request is a few look-ups. Of two skills with a name, the first has it. */
export function router<S extends { name: string; capabilities: string[] }>(skills: S[]): SkillRouter<S> {
  const finder = (names: (skill: S) => string[]): SkillRouter<S> => {
    const bySpelling = new Map<string, S>();
    for (const skill of skills.toReversed()) {
      for (const name of names(skill)) bySpelling.set(name, skill).set(dTag(name), skill);
    }
    return (wanted) => wanted.map((name) => bySpelling.get(name)).find((skill) => skill !== undefined);
  };
  const byName = finder((skill) => [skill.name]);
  const byCapability = finder((skill) => skill.capabilities);
  return (wanted) => (wanted.length === 0 ? skills[0] : (byName(wanted) ?? byCapability(wanted)));
}

/** A stranger's relay address in one spelling, which is all ASCII. Undefined unless it is a plain ws or wss URL. */
export function relayUrl(text: string): string | undefined {
  if (text.length > MAX_URL_LENGTH || !URL.canParse(text)) return undefined;
  const { protocol, username, password, href } = new URL(text);
  const plain = username === '' && password === '' && !href.includes('#') && href.length <= MAX_URL_LENGTH;
  return plain && (protocol === 'ws:' || protocol === 'wss:') ? href : undefined;
}

/** The relays where the customer wants the answers too, less those in `ours`, which get them anyway. */
export function replyRelaysOf(request: NostrEvent, ours: string[]): string[] {
  const named = request.tags.flatMap(([name, ...urls]) => (name === 'relays' ? urls : []));
  if (named.length === 0) return [];
  const urls = new Set(named.slice(0, 10 * MAX_REPLY_RELAYS).flatMap((url) => relayUrl(url) ?? []));
  for (const url of ours) urls.delete(new URL(url).href);
  return [...urls].slice(0, MAX_REPLY_RELAYS);
}

/** The customer's side: a request whose text only `provider` can read. Its params and its proof are public. */
export function privateRequest(
  customer: Identity,
  provider: string,
  capability: string,
  text: string,
  params: [key: string, value: string][] = [],
  proof?: DelegationProof,
): EventTemplate {
  return {
    kind: KIND.request,
    created_at: unixTime(),
    tags: [
      ['i', 'encrypted', 'text'],
      ['t', capability],
      ['t', NETWORK_TAG],
      ['p', provider],
      ['encrypted', 'nip44'],
      ['accept', 'blossom'],
      ...params.map((param) => ['param', ...param]),
      ...(proof ? delegationTags(proof) : []),
    ],
    content: customer.encrypt('nip44', provider, text),
  };
}
