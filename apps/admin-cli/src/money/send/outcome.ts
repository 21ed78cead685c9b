import { describeError } from '@elisym-fleet/shared/log';
import { land, type Rpc, type SignedTransaction, TransactionRefused } from '@elisym-fleet/shared/solana';

/** A transaction lands or expires in about a minute, so a working node can say which well within this. */
const WAIT_MS = 180_000;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** After `not-sent` it is safe to send again, and after `unknown` it is not. */
export type SendOutcome = { status: 'sent' } | { status: 'not-sent' | 'unknown'; problem: string };

const notSent = (cause: string): SendOutcome => ({
  status: 'not-sent',
  problem: `${cause}. The money was not sent, and it is safe to send again`,
});

/** Sends the transaction until it has landed or expired. Ctrl+C gives `unknown`, so that the operator is told what to check. */
export async function outcomeOf(nodes: Rpc[], signed: SignedTransaction): Promise<SendOutcome> {
  const waiting = new AbortController();
  const interrupt = (): void => waiting.abort(new Error('interrupted'));
  const timer = setTimeout(() => waiting.abort(new Error('no node gave a verdict')), WAIT_MS);
  for (const signal of SIGNALS) process.on(signal, interrupt);
  try {
    const landing = await land(nodes, signed, waiting.signal);
    if (landing === 'landed') return { status: 'sent' };
    return notSent(landing === 'failed' ? 'the transaction failed, and cost only its fee' : 'the transaction expired');
  } catch (error) {
    if (error instanceof TransactionRefused) return notSent(error.message);
    const problem =
      `${describeError(error)}, and the transfer may have landed or may still land. Do not send again yet: ` +
      `in two minutes, look up ${signed.signature} in a Solana explorer, which has full history. If it is not there by then, it never will be`;
    return { status: 'unknown', problem };
  } finally {
    clearTimeout(timer);
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}
