import type { Identity } from '@elisym-fleet/shared/protocol';
import type { IngestDependencies } from '../dependencies.ts';

/**
 * The identity that took a job. Its customer listens to no other, also after the agent's key has been replaced.
 * Undefined if this process lacks that key.
 */
export function identityOfJob(
  { identity, formerIdentities = [] }: IngestDependencies,
  { createdAt }: { createdAt: Date },
): Identity | undefined {
  return (formerIdentities.find(({ until }) => createdAt < until) ?? { identity }).identity;
}
