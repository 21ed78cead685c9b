import { countUntried, type Db, invoicesByLink } from '@elisym-fleet/shared/ledger';
import type { Nodes } from '@elisym-fleet/shared/solana';
import type { PaymentRecorder } from '../payments/recorder.ts';
import { latest } from './listing.ts';

/** With fewer unread transactions than this, the scan reaches every payment at once, and no look-up is needed. */
const SHORT_LINE = 32;
/** How many invoices one round looks up, and how many transactions it reads for each. */
const ROUND = { invoices: 16, transactions: 4 };

/**
 * A wallet may leave out a payment link's memo, and its transfer then waits in line behind strangers' dust. While that
 * line is longer than the list of such invoices, it is cheaper to ask the node for each invoice's reference.
 * Each call of the returned function does one round, and goes on where the last one ended.
 */
export function referenceLookUp(db: Db, nodes: Nodes, recorder: PaymentRecorder): () => Promise<void> {
  let next = 0;
  return async () => {
    const waiting = await countUntried(db);
    const references = waiting < SHORT_LINE ? [] : await invoicesByLink(db, waiting);
    if (references.length >= waiting) return;
    const start = next < references.length ? next : 0;
    next = start + ROUND.invoices;
    const lookUp = async (reference: string): Promise<void> => {
      for (const signature of await latest(nodes, reference, ROUND.transactions)) await recorder.read(signature);
    };
    // A failed look-up is ignored, because the scan of the wallet finds the same payment later.
    await Promise.allSettled(references.slice(start, next).map(lookUp));
  };
}
