import type { Agent } from '@elisym-fleet/shared/config';
import { describeError } from '@elisym-fleet/shared/log';
import { Nodes, transactionOutcomes } from '@elisym-fleet/shared/solana';
import type { Entry } from './foreign-ledger.ts';

/** Whether a delegated entry's transfer has landed. Throws if no node can say, so that the next import asks again. */
export async function wasPulled({ pull_signature: signature }: Entry, { rpcUrl, network }: Agent): Promise<boolean> {
  if (!signature) return false;
  const nodes = new Nodes(rpcUrl, network);
  const found = await transactionOutcomes(nodes, [signature])
    .catch(describeError)
    .finally(() => nodes.close());
  const outcome = typeof found === 'string' ? undefined : found.get(signature);
  if (outcome === 'succeeded' || outcome === 'failed') return outcome === 'succeeded';
  const why = outcome ? 'the node does not know it' : `it could not be looked up (${found})`;
  throw new Error(`it counts as unpaid: its delegated transfer is ${signature}, and ${why}`);
}
