import { createCipheriv, createHmac, hkdfSync, randomBytes, timingSafeEqual } from 'node:crypto';
import { v2 } from 'nostr-tools/nip44';

/*
 * NIP-44, version 2, on OpenSSL's primitives. nostr-tools takes some 60 times as long over a large payload, and
 * anyone may make us decrypt one. The tests hold the two to the same answers.
 */

const VERSION = 2;
const NONCE_BYTES = 32;
const MAC_BYTES = 32;
const LEAST_BYTES = 99;

const mac = (key: Uint8Array, nonce: Uint8Array, body: Uint8Array): Buffer =>
  createHmac('sha256', key).update(nonce).update(body).digest();

function messageKeys(sharedKey: Uint8Array, nonce: Uint8Array): { stream(text: Uint8Array): Buffer; macKey: Buffer } {
  const keys = Buffer.from(hkdfSync('sha256', sharedKey, 'nip44-v2', nonce, 76));
  // OpenSSL's IV begins with the block counter.
  const iv = Buffer.concat([Buffer.alloc(4), keys.subarray(32, 44)]);
  return {
    stream: (text) => createCipheriv('chacha20', keys.subarray(0, 32), iv).update(text),
    macKey: keys.subarray(44),
  };
}

export function encrypt(text: string, sharedKey: Uint8Array): string {
  const nonce = randomBytes(NONCE_BYTES);
  const { stream, macKey } = messageKeys(sharedKey, nonce);
  const body = stream(v2.utils.pad(text));
  return Buffer.concat([Buffer.of(VERSION), nonce, body, mac(macKey, nonce, body)]).toString('base64');
}

export function decrypt(payload: string, sharedKey: Uint8Array): string {
  const bytes = Buffer.from(payload, 'base64');
  // Node's decoder skips what is not base64.
  if (bytes[0] !== VERSION || bytes.length < LEAST_BYTES || bytes.toString('base64') !== payload) {
    throw new Error('not a NIP-44 payload of version 2');
  }
  const nonce = bytes.subarray(1, 1 + NONCE_BYTES);
  const body = bytes.subarray(1 + NONCE_BYTES, -MAC_BYTES);
  const { stream, macKey } = messageKeys(sharedKey, nonce);
  if (!timingSafeEqual(mac(macKey, nonce, body), bytes.subarray(-MAC_BYTES))) throw new Error('invalid MAC');
  return v2.utils.unpad(stream(body));
}
