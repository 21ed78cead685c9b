import { hasLedger } from '@elisym-fleet/fleet';
import { withTimeout } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import { noteWithdrawal } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { withLedger } from '../../open-agent.ts';
import { printWarning } from '../../terminal/output.ts';

const QUERY_MS = 5000;

/** Names the transfer in the books. A failure is only a warning: a broken ledger must not lock the money in. */
export async function noteInLedger(agent: Agent, env: NodeJS.ProcessEnv, signature: string): Promise<void> {
  if (!hasLedger(agent, env)) return;
  try {
    await withLedger(agent, env, ({ db }) => withTimeout(noteWithdrawal(db, signature), QUERY_MS, 'the ledger'));
  } catch (error) {
    printWarning(`the books will not know this transfer as a withdrawal: ${describeError(error)}`);
  }
}
