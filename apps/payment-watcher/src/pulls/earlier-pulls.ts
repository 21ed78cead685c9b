import { type DelegatedJob, listHoles, loadJobs } from '@elisym-fleet/shared/ledger';
import { pullReference } from '@elisym-fleet/shared/orders';
import { historyStart } from '@elisym-fleet/shared/solana';
import { history } from '../scan/listing.ts';
import type { PullContext } from './context.ts';

/* The chain outranks the ledger, which may be a snapshot or a replica that lacks a job's pull, or the whole job. */

/** In Unix milliseconds. A job that a ledger has lost is admitted again, later than it was first. */
const beganAt = ({ createdAt, requestedAt }: DelegatedJob): number => Math.min(createdAt.getTime(), requestedAt * 1000);

/** Whether another copy of the ledger may have had the job. */
export const isInherited = ({ connectedAt }: PullContext, job: DelegatedJob): boolean => beganAt(job) < connectedAt;

/** Books the job's pull if the chain has one. Throws if one could be hidden. */
export async function bookEarlierPulls(context: PullContext, job: DelegatedJob): Promise<void> {
  const { ledger, nodes, recorder } = context;
  const inherited = isInherited(context, job);
  const verdict = await nodes.ask(async (node) => {
    // Anyone can name the reference, so each transaction is read to see who signed it.
    for (const signature of await history(node, pullReference(job.id))) {
      if (!(await recorder.readAgain(signature))) throw new Error(`no node gives transaction ${signature} yet`);
      // The ledger is asked, since a transaction that names this reference may have paid for another job.
      if ((await loadJobs(ledger.db, [job.id]))[0]?.received) return 'pulled';
    }
    return !inherited || (await historyStart(node)).getTime() <= beganAt(job) ? 'none' : undefined;
  });
  if (verdict === 'pulled' || !inherited) return;
  const holes = await listHoles(ledger.db);
  if (verdict && holes.every(({ foundAt }) => foundAt.getTime() < beganAt(job))) return;
  throw new Error(
    'it is unknown whether the job was pulled for already, since no node shows all the slots since its request; ' +
      'add a node with full history to SOLANA_RPC_URL or payment.rpc_url',
  );
}
