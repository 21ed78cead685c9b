import { z } from 'zod';
import { NETWORKS } from '../protocol/index.ts';

/** What `elisym rotate` records of a key that it has replaced, as one `[[former_keys]]` of the config. None of it is secret. */
export const formerKeySchema = z.object({
  kind: z.enum(['wallet', 'nostr', 'fee-payer', 'delegate']),
  /** A Solana address, or a Nostr public key in hex. */
  public: z.string(),
  network: z.enum(NETWORKS),
  /** By the ledger's clock, so that it can be compared with the time of a job. */
  replaced_at: z.iso.datetime(),
  /** False until the key's balances have moved, or its cards are withdrawn. */
  finished: z.boolean(),
  /** The last slot in which a transfer to this wallet pays for a job. */
  replaced_slot: z.int().optional(),
  /** The last slot in which this wallet counts in the books. */
  emptied_slot: z.int().optional(),
});

export type FormerKey = z.infer<typeof formerKeySchema>;
export type KeyKind = FormerKey['kind'];

export interface KeyHistory {
  /** Oldest first. Absent for an agent that has never replaced a key. */
  formerKeys?: FormerKey[];
}

/** Oldest first. */
export function formerKeysOf({ formerKeys = [] }: KeyHistory, kind: KeyKind): FormerKey[] {
  return formerKeys.filter((key) => key.kind === kind);
}

/** Every Nostr public key that the agent has had. Its ledger or a backup may bear any of them. */
export function publicKeysOf(agent: KeyHistory & { publicKey?: string }): string[] {
  return [...formerKeysOf(agent, 'nostr').map((key) => key.public), ...(agent.publicKey ? [agent.publicKey] : [])];
}

/** The key that names the agent's queues in Redis, so that they and a user's permissions outlast a new key. */
export function firstPublicKey(agent: KeyHistory & { publicKey: string }): string {
  return publicKeysOf(agent)[0] ?? agent.publicKey;
}
