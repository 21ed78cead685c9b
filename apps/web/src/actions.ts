import { UsageError } from '@elisym-fleet/shared/errors';
import {
  type Db,
  findJob,
  jobTimeline,
  type Ledger,
  markMessagesRead,
  noteAction,
  OBSTACLES,
  retryFailed,
  setBlocked,
  setControl,
} from '@elisym-fleet/shared/ledger';
import { CARD_LIMITS, parseCustomer } from '@elisym-fleet/shared/protocol';
import type { Queues } from '@elisym-fleet/shared/queues';

export interface Press {
  action: string;
  subject: string;
  /** Aborts when the operator is told that nothing was done. Nothing may be committed after that. */
  signal: AbortSignal;
}

/** The subject of "Try again". It names one failure, so a second press cannot also retry the next one. */
export const failureOf = ({ id, finishedAt }: { id: string; finishedAt: Date | null }): string =>
  `${id} ${finishedAt?.getTime()}`;

async function retry(ledger: Ledger, { subject, signal }: Press): Promise<void> {
  const { db } = ledger;
  const [id = '', failedAt] = subject.split(' ');
  const job = await findJob(db, id);
  const isThatFailure = failedAt === undefined || failureOf(job) === subject;
  // The watcher's sweep asks the chain about the payment, and then queues the job.
  const outcome = isThatFailure ? await retryFailed(ledger, job.id, signal) : 'not-failed';
  if (outcome === 'paid' || outcome === 'executed') return noteAction(db, 'retry', `job ${job.id}, by web page`);
  if (outcome === 'not-failed' && (await jobTimeline(db, job.id)).some(({ kind }) => kind === 'retried')) return;
  throw new UsageError(`it cannot be tried again: ${OBSTACLES[outcome]}`);
}

async function change(db: Db, { action, subject }: Press): Promise<void> {
  if ((action === 'pause' || action === 'resume') && subject.length <= CARD_LIMITS.name) {
    await setControl(db, action, subject, 'web page');
  } else if (action === 'block' || action === 'unblock') {
    const customer = parseCustomer(subject);
    if (!customer) throw new UsageError('that is not a public key or a wallet');
    await setBlocked(db, action, customer, 'web page');
  } else if (action === 'read') {
    await markMessagesRead(db, subject.match(/[0-9a-f]{64}/g) ?? []);
  } else throw new UsageError('there is no such button');
}

/** Does what a button says, and nothing more if it is pressed twice. Throws `UsageError` for what cannot be done. */
export async function runAction(ledger: Ledger, queues: Queues, press: Press): Promise<void> {
  if (press.action === 'retry') return retry(ledger, press);
  if (press.action === 'resume-queues') {
    for (const queue of queues.bullmq) await queue.resume();
    return;
  }
  await ledger.db.transaction(async (transaction) => {
    await change(transaction, press);
    press.signal.throwIfAborted();
  });
}
