import { createHmac } from 'node:crypto';
import fc from 'fast-check';
import { v2 } from 'nostr-tools/nip44';
import { expect, test } from 'vitest';
import { decrypt, encrypt } from './nip44.ts';

const sharedKey = new Uint8Array(32).fill(7);
const conversationKey = createHmac('sha256', 'nip44-v2').update(sharedKey).digest();
const runs = { seed: 1, numRuns: 300 };

function attempt(read) {
  try {
    return read();
  } catch {
    return undefined;
  }
}

test.each([1, 32, 33, 256, 257, 65_535, 65_536, 100_000])('%d bytes pass to nostr-tools and back', (bytes) => {
  const text = 'é'.repeat(bytes >> 1).padEnd(Math.ceil(bytes / 2), 'a');
  expect(v2.decrypt(encrypt(text, sharedKey), conversationKey)).toBe(text);
  expect(decrypt(v2.encrypt(text, conversationKey), sharedKey)).toBe(text);
});

test('no two payloads share a nonce, and nothing is no text', () => {
  expect(encrypt('a', sharedKey).slice(0, 44)).not.toBe(encrypt('a', sharedKey).slice(0, 44));
  expect(() => encrypt('', sharedKey)).toThrow('size');
});

test('a payload with any one bit changed is refused', () => {
  const bytes = Buffer.from(encrypt('a secret', sharedKey), 'base64');
  for (let bit = 0; bit < bytes.length * 8; bit++) {
    const bent = Buffer.from(bytes);
    bent[bit >> 3] ^= 1 << (bit & 7);
    expect(() => decrypt(bent.toString('base64'), sharedKey)).toThrow(bit < 8 ? 'version' : 'MAC');
  }
});

test('a payload that is cut or added to is read exactly when nostr-tools reads it', () => {
  const payload = v2.encrypt('a'.repeat(33), conversationKey, new Uint8Array(32).fill(1));
  const added = fc.string({ unit: fc.constantFrom(...'A/+-_=# \né'), maxLength: 4 });
  fc.assert(
    fc.property(fc.nat(payload.length), fc.oneof(fc.nat(2), fc.nat(payload.length)), added, (at, cut, text) => {
      const bent = payload.slice(0, at) + text + payload.slice(at + cut);
      expect(attempt(() => decrypt(bent, sharedKey))).toBe(attempt(() => v2.decrypt(bent, conversationKey)));
    }),
    runs,
  );
});
