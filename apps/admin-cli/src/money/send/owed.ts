import { hasLedger, openAgentLedger } from '@elisym-fleet/fleet';
import { withTimeout } from '@elisym-fleet/shared/async';
import { formatTotal } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { listOwed } from '@elisym-fleet/shared/ledger';
import { createLogger, describeError } from '@elisym-fleet/shared/log';
import { ASSETS } from '@elisym-fleet/shared/protocol';
import { NETWORK_FEE } from '@elisym-fleet/shared/solana';
import type { Plan } from './plan.ts';

const QUERY_MS = 5000;

/** A warning if the wallet could not pay its refunds from what the plan leaves. The ledger's trouble never keeps money in. */
export async function owedWarning(
  agent: Agent,
  env: NodeJS.ProcessEnv,
  { left, priority, minimum }: Plan,
): Promise<string | undefined> {
  try {
    if (!hasLedger(agent, env)) return undefined;
    const { ledger, close } = await openAgentLedger(agent, env, createLogger({ LOG_LEVEL: 'silent' }));
    const debts = await withTimeout(listOwed(ledger.db), QUERY_MS, 'the ledger').finally(close);
    const after = { ...left };
    for (const { asset, amount } of debts) {
      after[asset] -= amount;
      after.sol -= NETWORK_FEE + priority;
    }
    const isShort = ASSETS.some((asset) => after[asset] < 0n) || (after.sol > 0n && after.sol < minimum);
    if (debts.length === 0 || !isShort) return undefined;
    return `this leaves too little to pay the ${formatTotal(debts)} owed in refunds; see "elisym refunds"`;
  } catch (error) {
    return `cannot tell whether refunds are owed: ${describeError(error)}`;
  }
}
