import { batched, pause } from '@elisym-fleet/shared/async';
import { type Ledger, type Status, statusesOf } from '@elisym-fleet/shared/ledger';

const POLL_MS = { first: 100, longest: 1000 };

/** Waits while a job has this status, until `signal` aborts. It goes on waiting while the ledger is out of reach. */
export type WaitWhile = (id: string, status: Status, signal: AbortSignal) => Promise<void>;

/** All who wait at one time share a query. */
export function jobWaiter(ledger: Ledger): WaitWhile {
  const statusOf = batched((ids: string[]) => statusesOf(ledger.db, ids));
  return async (id, status, signal) => {
    for (let ms = POLL_MS.first; !signal.aborted; ms = Math.min(POLL_MS.longest, ms + 10)) {
      if ((await statusOf(id).catch(() => status)) !== status) return;
      await pause(ms, signal);
    }
  };
}
