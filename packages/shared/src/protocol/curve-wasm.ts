import { isXOnlyPoint, pointMultiply, signSchnorr, verifySchnorr, xOnlyPointFromScalar } from 'tiny-secp256k1';
import type { Curve } from './curve-types.ts';

export const wasmCurve: Curve = {
  key: (secret) => ({
    publicKey: xOnlyPointFromScalar(secret),
    sign: (hash, entropy) => signSchnorr(hash, secret, entropy),
    sharedWith(peer) {
      const point = pointMultiply(Uint8Array.of(2, ...peer), secret);
      if (!point) throw new Error('not a public key');
      return point.subarray(1);
    },
  }),
  verify: verifySchnorr,
  isPublicKey: isXOnlyPoint,
};
