/** A secret key on secp256k1. Public keys are x coordinates of 32 bytes. */
export interface CurveKey {
  publicKey: Uint8Array;
  /** By BIP 340, with 32 bytes of fresh `entropy`. */
  sign(hash: Uint8Array, entropy: Uint8Array): Uint8Array;
  /** The x coordinate of the point that both sides can compute. */
  sharedWith(peer: Uint8Array): Uint8Array;
}

/** Each function may throw on bytes that are no key or no signature. */
export interface Curve {
  key(secret: Uint8Array): CurveKey;
  verify(hash: Uint8Array, publicKey: Uint8Array, signature: Uint8Array): boolean;
  isPublicKey(bytes: Uint8Array): boolean;
}
