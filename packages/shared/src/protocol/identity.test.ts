import { inspect } from 'node:util';
import fc from 'fast-check';
import { finalizeEvent, getPublicKey, nip04, nip19, nip44, verifyEvent } from 'nostr-tools';
import { expect, test } from 'vitest';
import { canBeWrittenTo, eventId, Identity, isAuthentic } from './identity.ts';
import { parsePublicKey, toNpub } from './npub.ts';

const SECRET = 'a7'.repeat(32);
const us = new Identity(SECRET);
const theirSecret = new Uint8Array(32).fill(9);
const them = getPublicKey(theirSecret);
const text = fc.string({ unit: 'binary', minLength: 1 });
const runs = { seed: 1, numRuns: 20 };

test('we and nostr-tools accept the signatures of each other', () => {
  const template = fc.record({
    kind: fc.nat(65_535),
    created_at: fc.nat(),
    tags: fc.array(fc.array(text)),
    content: text,
  });
  fc.assert(
    fc.property(
      template,
      (event) => verifyEvent(us.sign(event)) && isAuthentic(finalizeEvent({ ...event }, theirSecret)),
    ),
    runs,
  );
});

test.each([{ content: 'other' }, { id: '0'.repeat(64) }, { pubkey: them }, { sig: 'f'.repeat(128) }, { sig: '' }])(
  'an event altered to %j is not authentic',
  (change) => {
    expect(isAuthentic({ ...us.sign({ kind: 1, created_at: 1, tags: [], content: 'a' }), ...change })).toBe(false);
  },
);

test('NIP-44 and NIP-04 agree with nostr-tools in both directions', () => {
  const key = nip44.getConversationKey(theirSecret, us.publicKey);
  fc.assert(
    fc.property(text, (message) => {
      expect(nip44.decrypt(us.encrypt('nip44', them, message), key)).toBe(message);
      expect(us.decrypt('nip44', them, nip44.encrypt(message, key))).toBe(message);
      expect(nip04.decrypt(theirSecret, us.publicKey, us.encrypt('nip04', them, message))).toBe(message);
      expect(us.decrypt('nip04', them, nip04.encrypt(theirSecret, us.publicKey, message))).toBe(message);
    }),
    runs,
  );
});

test('nothing is encrypted to a number that is no key, and such keys do not spoil later checks', () => {
  const noPoint = '5'.padStart(64, '0');
  const event = us.sign({ kind: 1, created_at: 1, tags: [], content: 'a' });
  const forged = { ...event, pubkey: noPoint, id: eventId({ ...event, pubkey: noPoint }) };
  expect([canBeWrittenTo(noPoint), canBeWrittenTo(them)]).toEqual([false, true]);
  expect(() => us.encrypt('nip44', noPoint, 'a')).toThrow();
  expect([isAuthentic(forged), isAuthentic(event)]).toEqual([false, true]);
});

test('a message for another key cannot be read', () => {
  expect(() => new Identity('01'.repeat(32)).decrypt('nip44', us.publicKey, us.encrypt('nip44', them, 'a'))).toThrow();
});

test.each(['', '00'.repeat(32), 'ff'.repeat(32), 'zz'.repeat(32)])('%j is not a secret key', (secret) => {
  expect(() => new Identity(secret)).toThrow('64 hex digits');
});

test('a logged identity shows only its public key', () => {
  expect(JSON.parse(JSON.stringify(us))).toEqual({ publicKey: us.publicKey });
  expect(inspect(us, { showHidden: true })).not.toMatch(/a7 ?a7/);
});

test('a public key is read from an npub or hex, and never from an nsec', () => {
  expect(toNpub(them)).toBe(nip19.npubEncode(them));
  expect(parsePublicKey(toNpub(them))).toBe(them);
  expect(parsePublicKey(them.toUpperCase())).toBe(them);
  expect(parsePublicKey(nip19.nsecEncode(theirSecret))).toBeUndefined();
  expect(parsePublicKey(toNpub(them).slice(0, -1))).toBeUndefined();
});
