import { UsageError } from '@elisym-fleet/shared/errors';
import {
  findJob,
  type Ledger,
  markMessagesRead,
  noteAction,
  OBSTACLES,
  retryFailed,
  setControl,
} from '@elisym-fleet/shared/ledger';
import { CARD_LIMITS, parsePublicKey } from '@elisym-fleet/shared/protocol';

/** Does what a button says. Throws `UsageError` for what cannot be done. None of these moves money. */
export async function runAction(ledger: Ledger, action: string, subject: string): Promise<void> {
  const { db } = ledger;
  if ((action === 'pause' || action === 'resume') && subject.length <= CARD_LIMITS.name) {
    await setControl(db, action, subject, 'web page');
  } else if (action === 'block' || action === 'unblock') {
    const key = parsePublicKey(subject);
    if (!key) throw new UsageError('that is not a public key');
    await setControl(db, action, key, 'web page');
  } else if (action === 'retry') {
    const { id } = await findJob(db, subject);
    // The watcher's sweep asks the chain about the payment, and then queues the job.
    const outcome = await retryFailed(ledger, id);
    if (outcome !== 'paid' && outcome !== 'executed')
      throw new UsageError(`it cannot be tried again: ${OBSTACLES[outcome]}`);
    await noteAction(db, 'retry', `job ${id}, by web page`);
  } else if (action === 'read') {
    await markMessagesRead(db, subject.match(/[0-9a-f]{64}/g) ?? []);
  } else throw new UsageError('there is no such button');
}
