import { createPrivateKey, createPublicKey, randomBytes, sign, verify } from 'node:crypto';
import { base58 } from '@scure/base';
import { z } from 'zod';
import { type NostrEvent, tagValues, unixTime } from './event.ts';
import { solanaAddress } from './invoice.ts';

/* Delegated payment on the wire: what a card offers, and how a request proves that a wallet's owner sent it. */

export const DELEGATION_MECHANISM = 'spl-approve';

/** What a skill says of delegated payment. Amounts are in subunits. */
export interface DelegationTerms {
  /** How much a customer might approve. It binds nobody. */
  suggestedCap: bigint;
  /** When a client should remind its user to revoke. It binds nobody. */
  expiresAt?: number | null;
}

/** A card's `delegation` block. */
export interface DelegationOffer extends DelegationTerms {
  /** The address that a customer approves. */
  delegate: string;
}

/** A metered job costs what its script reports, at least `min` and at most the price. */
export interface Metered {
  min: bigint;
}

/** What a metered job costs, given what its script wrote to `$ELISYM_CHARGE_FILE`. Undefined if that is no figure. */
export function meteredCharge(written: string | undefined, { min }: Metered, price: bigint): bigint | undefined {
  const digits = written?.trim() ?? '';
  if (!/^\d{1,20}$/.test(digits)) return undefined;
  const charge = BigInt(digits) < min ? min : BigInt(digits);
  return charge < price ? charge : price;
}

/** An amount of a token as cards write it: decimal digits, within 64 bits. */
export const subunitsText = z
  .string()
  .regex(/^\d{1,20}$/)
  .transform(BigInt)
  .pipe(z.bigint().max(2n ** 64n - 1n));

export const wireDelegation = z
  .object({
    mechanism: z.literal(DELEGATION_MECHANISM),
    suggested_cap_subunits: subunitsText,
    expires_at: z.int().nullish(),
    delegate_pubkey: solanaAddress,
  })
  .transform(
    (wire): DelegationOffer => ({
      suggestedCap: wire.suggested_cap_subunits,
      expiresAt: wire.expires_at,
      delegate: wire.delegate_pubkey,
    }),
  );

export const encodeDelegation = (offer: DelegationOffer): z.input<typeof wireDelegation> => ({
  mechanism: DELEGATION_MECHANISM,
  suggested_cap_subunits: String(offer.suggestedCap),
  expires_at: offer.expiresAt,
  delegate_pubkey: offer.delegate,
});

export const wireMetered = z
  .object({ min_subunits: subunitsText })
  .transform((wire): Metered => ({ min: wire.min_subunits }));

/** A wallet's word that one Nostr key may spend its approval on one job. */
export interface DelegationProof {
  /** The wallet's address. */
  owner: string;
  /** Unix seconds. */
  expiry: number;
  nonce: string;
  /** Base58. */
  signature: string;
}

/** The delegate and the Nostr key for which a proof is made. It is worth nothing to any other. */
export interface ProofParties {
  delegate: string;
  author: string;
}

/** How long the proofs that clients make last. */
export const PROOF_LIFE_SECS = 600;
/** How far the clocks of a customer and of our machines may differ. */
export const PROOF_SLACK_SECS = 60;

const PROOF_TAGS = ['delegation_owner', 'delegation_expiry', 'delegation_nonce', 'delegation_proof'] as const;

const base58Text = (min: number, max: number): z.ZodString =>
  z.string().regex(new RegExp(`^[1-9A-HJ-NP-Za-km-z]{${min},${max}}$`));

const proofValues = z.tuple([
  base58Text(32, 44),
  z.string().regex(/^\d+$/).transform(Number).pipe(z.int().min(1).max(1e11)),
  base58Text(32, 44),
  base58Text(86, 88),
]);

/** Such a customer expects the price to be pulled from its wallet, and must never get an invoice. */
export function isDelegated(request: Pick<NostrEvent, 'tags'>): boolean {
  return tagValues(request, 'payment').includes('delegated');
}

/** Undefined for an ordinary request. A tag that is repeated or has no value is malformed whatever `payment` says. */
export function readDelegationProof(request: Pick<NostrEvent, 'tags'>): DelegationProof | 'malformed' | undefined {
  const found = ['payment', ...PROOF_TAGS].map((name) => request.tags.filter(([key]) => key === name));
  if (found.some((tags) => tags.length > 1 || tags.some(([, value]) => !value))) return 'malformed';
  if (!isDelegated(request)) return undefined;
  const values = proofValues.safeParse(found.slice(1).map(([tag]) => tag?.[1])).data;
  if (!values) return 'malformed';
  const [owner, expiry, nonce, signature] = values;
  return { owner, expiry, nonce, signature };
}

/** The customer's side: the tags that make a request a delegated one. */
export function delegationTags({ owner, expiry, nonce, signature }: DelegationProof): string[][] {
  const values = [owner, expiry, nonce, signature];
  return [['payment', 'delegated'], ...PROOF_TAGS.map((name, index) => [name, String(values[index])])];
}

function proofMessage(
  { owner, expiry, nonce }: Omit<DelegationProof, 'signature'>,
  { delegate, author }: ProofParties,
): Buffer {
  const fields = { 'agent-delegate': delegate, 'nostr-author': author, owner, expires: String(expiry), nonce };
  const lines = Object.entries(fields).map(([name, value]) => `${name}=${value.length}:${value}`);
  return Buffer.from(['elisym delegated-payment authorization (v1)', ...lines].join('\n'));
}

const base64url = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64url');
const ED25519 = { kty: 'OKP', crv: 'Ed25519' };

/** The customer's side. `secretKey` is the wallet's 64 bytes: the seed, then its public key. */
export function signDelegationProof(
  secretKey: Uint8Array,
  parties: ProofParties,
  expiry: number = unixTime() + PROOF_LIFE_SECS,
): DelegationProof {
  const [seed, address] = [secretKey.subarray(0, 32), secretKey.subarray(32)];
  const key = createPrivateKey({ key: { ...ED25519, d: base64url(seed), x: base64url(address) }, format: 'jwk' });
  const terms = { owner: base58.encode(address), expiry, nonce: base58.encode(randomBytes(32)) };
  return { ...terms, signature: base58.encode(sign(null, proofMessage(terms, parties), key)) };
}

export function isSignedByOwner(proof: DelegationProof, parties: ProofParties): boolean {
  const address = base58.decode(proof.owner);
  if (address.length !== 32) return false;
  const key = createPublicKey({ key: { ...ED25519, x: base64url(address) }, format: 'jwk' });
  return verify(null, proofMessage(proof, parties), key, base58.decode(proof.signature));
}

const rejected = (reason: string): string => `Delegated payment rejected: ${reason}`;
const notCharged = (cause: string): string => rejected(`${cause} - you were not charged. Please re-submit.`);

/** The errors of a delegated job. Clients know them, so none may be reworded or hold a word that means an outage. */
export const DELEGATION_TEXT = {
  malformed: rejected('malformed delegation tags.'),
  noDelegate: rejected('this agent does not accept delegated payment.'),
  notForSkill: rejected('this skill does not accept delegated payment.'),
  expired: rejected('the payment proof has expired - re-submit the job.'),
  tooFarAhead: rejected('the payment proof expiry is too far in the future.'),
  invalidProof: rejected('invalid payment proof.'),
  usedProof: rejected('this payment proof was already used.'),
  unverified: rejected('could not verify the delegation on-chain - try again later.'),
  notApproved: rejected('no active delegation for this agent - approve it first.'),
  lowAllowance: rejected('the remaining delegated allowance is below this skill price.'),
  lowBalance: rejected('the delegation account balance is below this skill price.'),
  frozen: rejected('the delegation account is frozen.'),
  failedPulls: rejected('too many delegated transfers have failed lately - try again in an hour.'),
  emptyResult: notCharged('the skill produced empty output'),
  notLanded: notCharged('the delegated transfer did not land'),
  givenUp: notCharged('the job did not complete'),
} as const;
