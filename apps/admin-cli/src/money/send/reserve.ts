import { hasLedger, openAgentLedger } from '@elisym-fleet/fleet';
import { catchUp } from '@elisym-fleet/payment-watcher';
import { withTimeout } from '@elisym-fleet/shared/async';
import { formatTotal } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { type Ledger, listRefundable } from '@elisym-fleet/shared/ledger';
import { createLogger, describeError } from '@elisym-fleet/shared/log';
import { ASSETS, type Money } from '@elisym-fleet/shared/protocol';
import { reserveOf, type WithdrawalPlan } from './plan.ts';

const QUERY_MS = 5000;
const log = createLogger({ LOG_LEVEL: 'silent' });

async function fromLedger(
  agent: Agent,
  env: NodeJS.ProcessEnv,
  read: (ledger: Ledger) => Promise<Money[]>,
): Promise<Money[]> {
  if (!hasLedger(agent, env)) return [];
  const { ledger, close } = await openAgentLedger(agent, env, log);
  return read(ledger).finally(close);
}

/** The customers' money in the wallet. It reads the chain first, since an invoice can be paid while the agent is stopped. */
export function customersMoney(agent: Agent, env: NodeJS.ProcessEnv): Promise<Money[]> {
  return fromLedger(agent, env, async (ledger) => {
    await catchUp(agent, ledger, log);
    return listRefundable(ledger.db);
  }).catch((error) => {
    throw new Error(
      `cannot tell how much of the wallet is customers' money, so nothing was sent: ${describeError(error)}. ` +
        'To send without knowing, give an amount, or --everything',
    );
  });
}

/** A warning if the wallet could not refund its customers from what the plan leaves. */
export async function reserveWarning(
  agent: Agent,
  env: NodeJS.ProcessEnv,
  { left, minimum }: WithdrawalPlan,
): Promise<string | undefined> {
  try {
    const sums = await fromLedger(agent, env, ({ db }) => withTimeout(listRefundable(db), QUERY_MS, 'the ledger'));
    const reserve = reserveOf(sums, minimum);
    if (ASSETS.every((asset) => left[asset] >= reserve[asset])) return undefined;
    return `this leaves too little to pay the ${formatTotal(sums)} owed in refunds or paid for unfinished jobs; see "elisym refunds"`;
  } catch (error) {
    return `cannot tell whether refunds are owed: ${describeError(error)}`;
  }
}
