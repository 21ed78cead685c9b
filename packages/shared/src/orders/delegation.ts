import { createHash } from 'node:crypto';
import { base58 } from '@scure/base';
import { currentDelegate, type Facts } from '../availability/index.ts';
import { type Db, lockUsedProofs, type NewDelegation, type OwnerRecord, proofKey } from '../ledger/index.ts';
import {
  DELEGATION_TEXT,
  type DelegationProof,
  isSignedByOwner,
  PROOF_LIFE_SECS,
  PROOF_SLACK_SECS,
  unixTime,
} from '../protocol/index.ts';
import type { Order, Refusal } from './order.ts';

/* Who may have work done before paying. `admit` checks the proof, and the payment watcher then reads the approval. */

export const delegationRefusal = (name: keyof typeof DELEGATION_TEXT): Refusal => ({
  reason: `delegation-${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`,
  text: DELEGATION_TEXT[name],
});

export const proofOf = ({ proof }: Order): DelegationProof | undefined => (proof === 'malformed' ? undefined : proof);

/** Checks the proofs of one batch of orders, and remembers which of them are used. */
export class Proofs {
  /** For the orders that have passed. Storing these rows uses their proofs up. */
  readonly rows: NewDelegation[] = [];

  private constructor(
    private readonly used: Set<string>,
    private readonly delegate: string | undefined,
  ) {}

  static async read(db: Db, orders: Order[], facts: Facts): Promise<Proofs> {
    const proofs = orders.flatMap((order) => proofOf(order) ?? []);
    return new Proofs(await lockUsedProofs(db, proofs), currentDelegate(facts)?.address);
  }

  /** Undefined for an order with a good proof, and for one that needs none. The protocol fixes the order of the checks. */
  take({ id, proof, skill, customer }: Order): Refusal | undefined {
    const { delegate, used } = this;
    if (!proof) return undefined;
    if (proof === 'malformed') return delegationRefusal('malformed');
    if (!delegate) return delegationRefusal('noDelegate');
    if (!skill.delegation) return delegationRefusal('notForSkill');
    if (proof.expiry <= unixTime()) return delegationRefusal('expired');
    if (proof.expiry > unixTime() + PROOF_LIFE_SECS + PROOF_SLACK_SECS) return delegationRefusal('tooFarAhead');
    if (!isSignedByOwner(proof, { delegate, author: customer })) return delegationRefusal('invalidProof');
    if (used.has(proofKey(proof))) return delegationRefusal('usedProof');
    used.add(proofKey(proof));
    this.rows.push({ jobId: id, owner: proof.owner, nonce: proof.nonce, delegate });
    return undefined;
  }
}

/**
 * The account that a job's pull names. It follows from the job's id alone, so the chain can be asked for the pull even
 * by a ledger that has lost the job.
 */
export const pullReference = (jobId: string): string =>
  base58.encode(createHash('sha256').update(`elisym pull ${jobId}`).digest());

const MAX_DEFAULTS = 3;
/** Wallets cost nothing, so past this many defaults of all owners, only those who have paid before are served. */
const MAX_ALL_DEFAULTS = 20;

export const isTurnedAway = ({ defaults, allDefaults, paidJobs }: OwnerRecord): boolean =>
  defaults >= MAX_DEFAULTS || (allDefaults >= MAX_ALL_DEFAULTS && paidJobs === 0);

/**
 * How many of an owner's jobs may be worked on or wait for their pulls at once. Without it, an owner could start any
 * number and then revoke. Each job that it has paid for earns it one more, and each default takes one away.
 */
export const unpaidJobsAllowed = ({ defaults, paidJobs }: OwnerRecord): number => MAX_DEFAULTS - defaults + paidJobs;
