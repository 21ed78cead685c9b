import type { Agent } from '@elisym-fleet/shared/config';
import { finishCatchUp, type Ledger } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { Nodes } from '@elisym-fleet/shared/solana';
import { Cashier } from '../payments/cashier.ts';
import { watchedAccounts } from '../payments/transaction.ts';
import { Scanner } from './scanner.ts';
import { readUnread } from './unread.ts';

const PROBLEMS = {
  unread: 'the node lists transactions that it does not give yet; try again',
  hole: 'the node lacks some of the history since the backup; add one that has it to SOLANA_RPC_URL, and start the agent',
};

/** Books all that the chain has seen since the ledger last looked, with no service running. Throws if it cannot. */
export async function catchUp(agent: Agent, ledger: Ledger, log: Logger): Promise<void> {
  const nodes = new Nodes(agent.rpcUrl, agent.network);
  try {
    // The next sweep queues what turns out to be paid.
    const cashier = new Cashier({ nodes, network: agent.network, address: agent.address, ledger, log, onPaid() {} });
    const scanner = new Scanner({ db: ledger.db, nodes, cashier, accounts: watchedAccounts(agent), log });
    await scanner.turn();
    if (!scanner.isComplete)
      throw new Error(scanner.view?.problem ?? 'the node has not shown all of its blocks yet; try again');
    await readUnread(ledger.db, cashier, log);
    const outcome = await finishCatchUp(ledger);
    if (outcome !== 'done') throw new Error(PROBLEMS[outcome]);
  } finally {
    await nodes.close();
  }
}
