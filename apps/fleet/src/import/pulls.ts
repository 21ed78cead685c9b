import type { Agent } from '@elisym-fleet/shared/config';
import { describeError } from '@elisym-fleet/shared/log';
import { Nodes, verdicts } from '@elisym-fleet/shared/solana';
import type { Entry } from './foreign-ledger.ts';

/** Whether a delegated entry's transfer has landed. Throws if no node can say, so that the next import asks again. */
export async function wasPulled({ pull_signature: signature }: Entry, { rpcUrl, network }: Agent): Promise<boolean> {
  if (!signature) return false;
  const nodes = new Nodes(rpcUrl, network);
  const found = await verdicts(nodes, [signature])
    .catch(describeError)
    .finally(() => nodes.close());
  const verdict = typeof found === 'string' ? undefined : found.get(signature);
  if (verdict === 'succeeded' || verdict === 'failed') return verdict === 'succeeded';
  const why = verdict ? 'the node does not know it' : `it could not be looked up (${found})`;
  throw new Error(`it counts as unpaid: its delegated transfer is ${signature}, and ${why}`);
}
