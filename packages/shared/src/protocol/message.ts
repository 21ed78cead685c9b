import { randomInt } from 'node:crypto';
import { hex32, KIND, type NostrEvent, nostrEvent, tagValues, unixTime } from './event.ts';
import { eventId, generateNostrSecret, Identity, isAuthentic } from './identity.ts';
import { parseBoundedJson } from './json.ts';

/*
 * NIP-17. The helpers of nostr-tools want the secret key itself, and do their curve arithmetic in JavaScript, many
 * times slower: any stranger can make us open a wrap.
 */

/** Wraps and seals are backdated at random by up to this much. */
export const WRAP_BACKDATING_SECS = 172_800;
const MAX_AHEAD_SECS = 600;
const MAX_CHARACTERS = 10_000;
const MAX_JSON_BYTES = 40_000;

export interface Message {
  id: string;
  from: string;
  to: string;
  text: string;
  /** Unix seconds, on the sender's clock. */
  sentAt: number;
}

const unsignedEvent = nostrEvent.omit({ sig: true });

/** Why clients would drop a message of this text, if they would. */
export function messageFault(text: string): string | undefined {
  if (!text.trim()) return 'is empty';
  if (text.length > MAX_CHARACTERS) return `is longer than ${MAX_CHARACTERS} characters`;
  return Buffer.byteLength(JSON.stringify(text)) > MAX_JSON_BYTES ? `is over ${MAX_JSON_BYTES} bytes` : undefined;
}

function rumorOf({ from, to, text, sentAt }: Omit<Message, 'id'>): Omit<NostrEvent, 'sig'> {
  const event = { pubkey: from, created_at: sentAt, kind: KIND.message, tags: [['p', to]], content: text };
  return { id: eventId(event), ...event };
}

export function newMessage(from: string, to: string, text: string): Message {
  const message = { from, to, text, sentAt: unixTime() };
  return { id: rumorOf(message).id, ...message };
}

/** The message as only `reader` can open it. A sender wraps one for the recipient and one for itself. */
export function wrapMessage(sender: Identity, message: Message, reader: string): NostrEvent {
  const enclose = (signer: Identity, kind: number, tags: string[][], inner: object): NostrEvent => {
    const content = signer.encrypt('nip44', reader, JSON.stringify(inner));
    return signer.sign({ kind, created_at: unixTime() - randomInt(WRAP_BACKDATING_SECS), tags, content });
  };
  const seal = enclose(sender, KIND.seal, [], rumorOf(message));
  return enclose(new Identity(generateNostrSecret()), KIND.wrap, [['p', reader]], seal);
}

/** Undefined unless the wrap, whose own signature holds, has a sound message that was written to or by `reader`. */
export function unwrapMessage(reader: Identity, wrap: NostrEvent): Message | undefined {
  const open = ({ pubkey, content }: NostrEvent): string => {
    try {
      return reader.decrypt('nip44', pubkey, content);
    } catch {
      return '';
    }
  };
  const seal = parseBoundedJson(open(wrap), nostrEvent);
  const rumor = seal?.kind === KIND.seal && isAuthentic(seal) && parseBoundedJson(open(seal), unsignedEvent);
  if (!rumor || rumor.kind !== KIND.message || rumor.pubkey !== seal.pubkey || rumor.id !== eventId(rumor)) {
    return undefined;
  }
  if (rumor.created_at > unixTime() + MAX_AHEAD_SECS || messageFault(rumor.content)) return undefined;
  const isOurs = rumor.pubkey === reader.publicKey;
  const to = tagValues(rumor, 'p').find((key) => (isOurs ? hex32.safeParse(key).success : key === reader.publicKey));
  return to ? { id: rumor.id, from: rumor.pubkey, to, text: rumor.content, sentAt: rumor.created_at } : undefined;
}
