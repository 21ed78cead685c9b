import { addUnread, type Db, markTraced, untracedInvoices } from '@elisym-fleet/shared/ledger';
import type { Nodes } from '@elisym-fleet/shared/solana';
import { history } from '../scan/listing.ts';
import type { PaymentRecorder } from './recorder.ts';

/** Invoices looked up at once. Few, so that a large import does not use up the node's rate limit. */
const AT_ONCE = 4;

async function trace(db: Db, nodes: Nodes, recorder: PaymentRecorder, id: string, reference: string): Promise<void> {
  const unread: { signature: string; likely: boolean }[] = [];
  const listed = await nodes.ask((node) => history(node, reference).then((all) => (all.length > 0 ? all : undefined)));
  // Oldest first, so that the first payment buys the job and any later one is owed back.
  for (const signature of listed ?? []) {
    if (!(await recorder.readAgain(signature).catch(() => false))) unread.push({ signature, likely: true });
  }
  await addUnread(db, unread);
  await markTraced(db, id, unread.length === 0);
}

/**
 * Looks up the references of imported invoices, whose payments may lie before the scan's cursor. Call it only once
 * that cursor is stored, or a payment could fall between the two. An invoice does not expire until this has worked.
 */
export async function traceImported(
  db: Db,
  nodes: Nodes,
  recorder: PaymentRecorder,
  signal: AbortSignal,
): Promise<void> {
  let failure: PromiseRejectedResult | undefined;
  for (let afterId: string | undefined = ''; afterId !== undefined && !signal.aborted; ) {
    const page = await untracedInvoices(db, afterId, AT_ONCE);
    const outcomes = await Promise.allSettled(
      page.map(({ id, reference }) => trace(db, nodes, recorder, id, reference)),
    );
    const failures = outcomes.filter((outcome) => outcome.status === 'rejected');
    failure ??= failures[0];
    afterId = failures.length === AT_ONCE ? undefined : page.at(-1)?.id;
  }
  if (failure) throw failure.reason;
}
