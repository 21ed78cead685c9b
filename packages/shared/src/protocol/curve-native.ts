import { createHash, randomBytes } from 'node:crypto';
import type { Curve } from './curve-types.ts';

// The package's main file would fall back on JavaScript that does not run in constant time.
// If a static import of CommonJS throws, Node ends the process even though the error is caught.
const { default: secp } = await import('secp256k1/bindings.js');

/*
 * These bindings lack BIP 340, so its steps stand here, under its names. All arithmetic is the library's.
 * It throws where the BIP reduces a hash that is past the group's order, which one in 2^127 is.
 */

const EVEN = Uint8Array.of(2);
const ODD = Uint8Array.of(3);

secp.contextRandomize(randomBytes(32));

function taggedHash(tag: string): (...parts: Uint8Array[]) => Uint8Array {
  const prefix = createHash('sha256').update(`BIP0340/${tag}`).digest();
  return (...parts) =>
    parts.reduce((hash, part) => hash.update(part), createHash('sha256').update(prefix).update(prefix)).digest();
}

const auxHash = taggedHash('aux');
const nonceHash = taggedHash('nonce');
const challengeHash = taggedHash('challenge');

/** Of a scalar and its negation, the one whose point has an even y, and that point's x. */
function evenPair(scalar: Uint8Array): [scalar: Uint8Array, x: Uint8Array] {
  const point = secp.publicKeyCreate(scalar);
  const copy = Uint8Array.from(scalar);
  return [point[0] === EVEN[0] ? copy : secp.privateKeyNegate(copy), point.subarray(1)];
}

export const nativeCurve: Curve = {
  key(secret) {
    const [d, publicKey] = evenPair(secret);
    return {
      publicKey,
      sign(hash, entropy) {
        const t = auxHash(entropy).map((byte, index) => byte ^ (d[index] ?? 0));
        const [k, r] = evenPair(nonceHash(t, publicKey, hash));
        // The library writes each result over its first argument.
        const ed = secp.privateKeyTweakMul(challengeHash(r, publicKey, hash), d);
        return Buffer.concat([r, secp.privateKeyTweakAdd(k, ed)]);
      },
      sharedWith: (peer) => secp.ecdh(Buffer.concat([EVEN, peer]), d, { hashfn: (x) => x }, new Uint8Array(32)),
    };
  },
  verify(hash, publicKey, signature) {
    const [r, s] = [signature.subarray(0, 32), signature.subarray(32)];
    // R = s⋅G − e⋅P, and −P is the point with the odd y.
    const minusEP = secp.publicKeyTweakMul(Buffer.concat([ODD, publicKey]), challengeHash(r, publicKey, hash), false);
    return Buffer.concat([EVEN, r]).equals(secp.publicKeyTweakAdd(minusEP, s));
  },
  isPublicKey: (bytes) => bytes.length === 32 && secp.publicKeyVerify(Buffer.concat([EVEN, bytes])),
};
