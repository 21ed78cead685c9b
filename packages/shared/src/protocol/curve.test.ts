import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { curve } from './curve.ts';
import { nativeCurve } from './curve-native.ts';
import { wasmCurve } from './curve-wasm.ts';

const hex = (bytes) => Buffer.from(bytes).toString('hex');
const bytesOf = (number) => Buffer.from(number.toString(16).padStart(64, '0'), 'hex');
const numberOf = (bytes) => BigInt(`0x${hex(bytes)}`);
const ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const FIELD = 2n ** 256n - 2n ** 32n - 977n;
const bytes = fc.uint8Array({ minLength: 32, maxLength: 32 });
const secret = fc.bigInt({ min: 1n, max: ORDER - 1n }).map(bytesOf);
const runs = { seed: 1, numRuns: 200 };

/** What each of the two says, with a throw as a refusal. */
const verdicts = (...signed) =>
  [nativeCurve, wasmCurve].map(({ verify }) => {
    try {
      return verify(...signed);
    } catch {
      return false;
    }
  });

test("keys, signatures and shared secrets are those of libsecp256k1's own BIP 340, byte for byte", () => {
  fc.assert(
    fc.property(secret, secret, bytes, bytes, (ours, theirs, hash, entropy) => {
      const peer = wasmCurve.key(theirs).publicKey;
      const given = [ours, hash, entropy].map(hex);
      const [native, wasm] = [nativeCurve, wasmCurve].map((which) => {
        const key = which.key(ours);
        return [key.publicKey, key.sign(hash, entropy), key.sharedWith(peer), key.sign(entropy, hash)].map(hex);
      });
      expect(native).toEqual(wasm);
      expect([ours, hash, entropy].map(hex)).toEqual(given);
    }),
    runs,
  );
});

test('a signature holds until one bit of it, its key or its hash is flipped', () => {
  fc.assert(
    fc.property(secret, bytes, fc.nat(1023), (ours, hash, bit) => {
      const key = wasmCurve.key(ours);
      const all = Buffer.concat([hash, key.publicKey, key.sign(hash, hash)]);
      const signed = [all.subarray(0, 32), all.subarray(32, 64), all.subarray(64)];
      expect(verdicts(...signed)).toEqual([true, true]);
      all[bit >> 3] ^= 1 << (bit & 7);
      expect(verdicts(...signed)).toEqual([false, false]);
    }),
    runs,
  );
});

test('a signature whose point has an odd y or is infinite, or whose numbers are out of range, is refused', () => {
  const sha256 = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest();
  const tag = sha256(Buffer.from('BIP0340/challenge'));
  // The generator has an even y, so with 1 as both key and nonce, s is 1 + e.
  const x = wasmCurve.key(bytesOf(1n)).publicKey;
  const hash = bytesOf(7n);
  const challenge = (r) => numberOf(sha256(tag, tag, r, x, hash));
  const judge = (r, s) => verdicts(hash, x, Buffer.concat([r, s]));
  const good = bytesOf((challenge(x) + 1n) % ORDER);
  expect(judge(x, good)).toEqual([true, true]);
  const bad = [
    [x, bytesOf((challenge(x) - 1n) % ORDER)],
    [bytesOf(0n), bytesOf(challenge(bytesOf(0n)))],
    [x, bytesOf(0n)],
    [x, bytesOf(ORDER)],
    [bytesOf(FIELD), good],
    [x, good.subarray(1)],
    [x, Buffer.concat([good, Buffer.of(0)])],
  ];
  for (const [r, s] of bad) expect(judge(r, s)).toEqual([false, false]);
});

test('both agree on what is a public key, and share nothing with what is not', () => {
  const key = nativeCurve.key(bytesOf(3n));
  fc.assert(
    fc.property(bytes, (peer) => {
      expect(nativeCurve.isPublicKey(peer)).toBe(wasmCurve.isPublicKey(peer));
      if (!wasmCurve.isPublicKey(peer)) expect(() => key.sharedWith(peer)).toThrow();
    }),
    { ...runs, examples: [[bytesOf(0n)], [bytesOf(FIELD + 1n)], [new Uint8Array(31)]] },
  );
});

test('native code is used where it loads', () => {
  expect(curve).toBe(nativeCurve);
});
