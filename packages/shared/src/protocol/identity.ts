import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { curve } from './curve.ts';
import type { CurveKey } from './curve-types.ts';
import type { EventTemplate, NostrEvent } from './event.ts';
import * as nip44 from './nip44.ts';

export type Cipher = 'nip44' | 'nip04';

const fromHex = (text: string): Buffer => Buffer.from(text, 'hex');
const toHex = (bytes: Uint8Array): string => Buffer.from(bytes).toString('hex');

function eventHash({ pubkey, created_at, kind, tags, content }: Omit<NostrEvent, 'id' | 'sig'>): Buffer {
  return createHash('sha256')
    .update(JSON.stringify([0, pubkey, created_at, kind, tags, content]))
    .digest();
}

export function eventId(event: Omit<NostrEvent, 'id' | 'sig'>): string {
  return toHex(eventHash(event));
}

export function isAuthentic(event: NostrEvent): boolean {
  const hash = eventHash(event);
  try {
    return toHex(hash) === event.id && curve.verify(hash, fromHex(event.pubkey), fromHex(event.sig));
  } catch {
    return false;
  }
}

/** Half of all numbers are no point on the curve, and nothing can be encrypted to one. */
export function canBeWrittenTo(publicKey: string): boolean {
  return curve.isPublicKey(fromHex(publicKey));
}

export function generateNostrSecret(): string {
  return toHex(randomBytes(32));
}

function readKey(secretHex: string): CurveKey {
  try {
    if (secretHex.length === 64) return curve.key(fromHex(secretHex));
  } catch {}
  throw new Error('a Nostr key is 64 hex digits');
}

/** A Nostr key pair. The secret is a private field, so that logging an identity shows none of it. */
export class Identity {
  readonly publicKey: string;
  readonly #key: CurveKey;
  /** A job needs its customer's shared key twice, and each derivation is a curve multiplication. */
  readonly #sharedKeys = new LRUCache<string, Uint8Array>({ max: 2000 });

  constructor(secretHex: string) {
    this.#key = readKey(secretHex);
    this.publicKey = toHex(this.#key.publicKey);
  }

  sign({ kind, created_at, tags, content }: EventTemplate): NostrEvent {
    const unsigned = { pubkey: this.publicKey, created_at, kind, tags, content };
    const hash = eventHash(unsigned);
    return { id: toHex(hash), ...unsigned, sig: toHex(this.#key.sign(hash, randomBytes(32))) };
  }

  encrypt(cipher: Cipher, peer: string, text: string): string {
    if (cipher === 'nip44') return nip44.encrypt(text, this.#sharedKey(peer));
    const iv = randomBytes(16);
    const aes = createCipheriv('aes-256-cbc', this.#sharedKey(peer), iv);
    return `${Buffer.concat([aes.update(text), aes.final()]).toString('base64')}?iv=${iv.toString('base64')}`;
  }

  /** Throws on a payload that is malformed or meant for another key. */
  decrypt(cipher: Cipher, peer: string, payload: string): string {
    if (cipher === 'nip44') return nip44.decrypt(payload, this.#sharedKey(peer));
    const [body = '', iv = ''] = payload.split('?iv=');
    const aes = createDecipheriv('aes-256-cbc', this.#sharedKey(peer), Buffer.from(iv, 'base64'));
    return Buffer.concat([aes.update(body, 'base64'), aes.final()]).toString();
  }

  #sharedKey(peer: string): Uint8Array {
    const key = this.#sharedKeys.get(peer) ?? this.#key.sharedWith(fromHex(peer));
    this.#sharedKeys.set(peer, key);
    return key;
  }
}
