import { createCipheriv, createDecipheriv, createHash, createHmac, randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import * as nip44 from 'nostr-tools/nip44';
import {
  isPrivate,
  isXOnlyPoint,
  pointMultiply,
  signSchnorr,
  verifySchnorr,
  xOnlyPointFromScalar,
} from 'tiny-secp256k1';
import type { EventTemplate, NostrEvent } from './event.ts';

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
    return toHex(hash) === event.id && verifySchnorr(hash, fromHex(event.pubkey), fromHex(event.sig));
  } catch {
    return false;
  }
}

/** Half of all numbers are no point on the curve, and nothing can be encrypted to one. */
export function canBeWrittenTo(publicKey: string): boolean {
  return isXOnlyPoint(fromHex(publicKey));
}

export function generateNostrSecret(): string {
  return toHex(randomBytes(32));
}

/** NIP-44's key for two parties: the HKDF extraction of their shared secret. */
const conversationKey = (shared: Uint8Array): Uint8Array => createHmac('sha256', 'nip44-v2').update(shared).digest();

/** A Nostr key pair. The secret is a private field, so that logging an identity shows none of it. */
export class Identity {
  readonly publicKey: string;
  readonly #secret: Uint8Array;
  /** A job needs its customer's shared key twice, and each derivation is a curve multiplication. */
  readonly #sharedKeys = new LRUCache<string, Uint8Array>({ max: 2000 });

  constructor(secretHex: string) {
    this.#secret = fromHex(secretHex);
    if (secretHex.length !== 64 || !isPrivate(this.#secret)) throw new Error('a Nostr key is 64 hex digits');
    this.publicKey = toHex(xOnlyPointFromScalar(this.#secret));
  }

  sign({ kind, created_at, tags, content }: EventTemplate): NostrEvent {
    const unsigned = { pubkey: this.publicKey, created_at, kind, tags, content };
    const hash = eventHash(unsigned);
    return { id: toHex(hash), ...unsigned, sig: toHex(signSchnorr(hash, this.#secret, randomBytes(32))) };
  }

  encrypt(cipher: Cipher, peer: string, text: string): string {
    if (cipher === 'nip44') return nip44.encrypt(text, conversationKey(this.#sharedKey(peer)));
    const iv = randomBytes(16);
    const aes = createCipheriv('aes-256-cbc', this.#sharedKey(peer), iv);
    return `${Buffer.concat([aes.update(text), aes.final()]).toString('base64')}?iv=${iv.toString('base64')}`;
  }

  /** Throws on a payload that is malformed or meant for another key. */
  decrypt(cipher: Cipher, peer: string, payload: string): string {
    if (cipher === 'nip44') return nip44.decrypt(payload, conversationKey(this.#sharedKey(peer)));
    const [body = '', iv = ''] = payload.split('?iv=');
    const aes = createDecipheriv('aes-256-cbc', this.#sharedKey(peer), Buffer.from(iv, 'base64'));
    return Buffer.concat([aes.update(body, 'base64'), aes.final()]).toString();
  }

  #sharedKey(peer: string): Uint8Array {
    // A Nostr key is the x of a point with an even y (prefix 02), and the shared secret is the product's x.
    const key = this.#sharedKeys.get(peer) ?? pointMultiply(fromHex(`02${peer}`), this.#secret)?.subarray(1);
    if (!key) throw new Error('not a public key');
    this.#sharedKeys.set(peer, key);
    return key;
  }
}
