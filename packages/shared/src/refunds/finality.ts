import { pause } from '../async/index.ts';
import { historyStart, type Nodes, type Rpc, signatureStatuses } from '../solana/index.ts';
import { RefundBlocked } from './plan.ts';

/** A confirmed transaction is final some 13 s later. */
const FINALITY_WAIT_MS = 30_000;
const POLL_MS = 1000;
/** The cluster can drop only a transaction that is not final, so a dropped payment had landed just before we saw it. */
const DROPPABLE_MS = 60_000;

type Finality = 'final' | 'failed' | 'pending' | 'dropped';

/** Any node that knows the payment decides. It counts as dropped if none does, though one's history covers its time. */
async function finalityOf(nodes: Nodes, signature: string, seenAt: Date): Promise<Finality> {
  const silent: Rpc[] = [];
  const known = await nodes.ask(async (node): Promise<Finality | undefined> => {
    const [status] = (await signatureStatuses(node, [signature])).value;
    if (status?.confirmationStatus === 'finalized') return status.err ? 'failed' : 'final';
    if (status) return 'pending';
    silent.push(node);
    return undefined;
  });
  if (known) return known;
  const starts = await Promise.all(silent.map(historyStart));
  return starts.every((start) => start.getTime() > seenAt.getTime() - DROPPABLE_MS) ? 'final' : 'dropped';
}

/** Waits until the cluster can no longer undo a payment. Throws `RefundBlocked` if its money never came, or may yet go. */
export async function awaitFinality(nodes: Nodes, signature: string, seenAt: Date, signal: AbortSignal): Promise<void> {
  const deadline = performance.now() + FINALITY_WAIT_MS;
  let finality = await finalityOf(nodes, signature, seenAt);
  while (finality === 'pending' && performance.now() < deadline) {
    await pause(POLL_MS, signal);
    signal.throwIfAborted();
    finality = await finalityOf(nodes, signature, seenAt);
  }
  if (finality === 'final') return;
  const problems = {
    failed: 'has failed on the chain, so the money never came',
    pending: 'is not final yet; try again shortly',
    dropped:
      'is known to no node, so the cluster may have dropped it; add a node with full history to SOLANA_RPC_URL, ' +
      'and if that does not know it either, write the debt off with "elisym settle"',
  };
  throw new RefundBlocked(`its payment, ${signature}, ${problems[finality]}`);
}
