import { type Db, dueUnread, postponeUnread, removeUnread } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { RpcError } from '@elisym-fleet/shared/solana';
import type { PaymentRecorder } from '../payments/recorder.ts';

const AT_ONCE = 16;
const SOON_SECS = 5;

/** The transaction is of a version newer than we can read, so trying again soon is no use. */
export const isUnsupported = (error: unknown): boolean => error instanceof RpcError && error.code === -32015;

/** When to try an unreadable transaction again: soon while a customer may be waiting, and later at least hourly. */
function retrySecs(listedAt: Date): number {
  const ageSecs = (Date.now() - listedAt.getTime()) / 1000;
  if (ageSecs < -1) return SOON_SECS;
  return ageSecs < 600 ? Math.min(SOON_SECS, 0.5 + ageSecs / 10) : Math.min(3600, ageSecs / 10);
}

/**
 * Reads the stored transactions that are due. One that cannot be read is postponed. It does not make this
 * throw, because the caller's backoff would then delay all the others.
 */
export async function readUnread(
  db: Db,
  recorder: PaymentRecorder,
  log: Logger,
  goesOn = (): boolean => true,
): Promise<void> {
  while (goesOn()) {
    const due = await dueUnread(db, AT_ONCE);
    const read: string[] = [];
    const failures: { error: unknown; first: boolean }[] = [];
    await Promise.all(
      due.map(async ({ signature, listedAt, retryAt }) => {
        let waitSecs = retrySecs(listedAt);
        try {
          if (await recorder.read(signature)) return read.push(signature);
        } catch (error) {
          failures.push({ error, first: !retryAt });
          // After an error the wait stays short, so that the payment is seen soon after an outage of any length.
          if (!isUnsupported(error)) waitSecs = Math.min(waitSecs, SOON_SECS);
        }
        await postponeUnread(db, signature, waitSecs);
      }),
    );
    await removeUnread(db, read);
    const firstFailure = failures.find((failure) => failure.first);
    if (firstFailure && goesOn())
      log.warn(`a transaction cannot be read yet, trying again: ${describeError(firstFailure.error)}`);
    if (due.length < AT_ONCE || failures.length === due.length) return;
  }
}
