import type { Agent } from '@elisym-fleet/shared/config';
import {
  type BalancesAtSlot,
  bookFoundRefunds,
  countUnread,
  type Ledger,
  possibleRefunds,
  refundMayBeInHole,
  removeUnread,
} from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { HistoryIncomplete, type WalletHistory } from '@elisym-fleet/shared/refunds';
import { Nodes } from '@elisym-fleet/shared/solana';
import { formerWalletsOf } from '../payments/former-wallets.ts';
import { PaymentRecorder } from '../payments/recorder.ts';
import { watchedAccounts } from '../payments/transaction.ts';
import { fillAllHoles, type ScanContext } from './holes.ts';
import { Scanner } from './scanner.ts';
import { isUnsupported, readUnread } from './unread.ts';

/** A scan this recent serves the next debt too, so that a long run of refunds does not scan for each. */
const FRESH_MS = 5000;
const CURE = 'add a node with full history to SOLANA_RPC_URL or payment.rpc_url, and try again';

/**
 * Reads the wallet's history by the scan for payments. An older copy of the ledger has an older cursor, so the scan lists
 * exactly what that copy lacks. A ledger that is up to date costs a few calls, however old the job is.
 */
export class ScannedHistory implements WalletHistory {
  #scannedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly ledger: Ledger,
    private readonly recorder: PaymentRecorder,
    private readonly scan: () => Promise<unknown>,
  ) {}

  async bookRefundsOf(jobId: string): Promise<void> {
    const { db } = this.ledger;
    if (performance.now() - this.#scannedAt > FRESH_MS) {
      await this.scan();
      this.#scannedAt = performance.now();
    }
    // Asked first: a hole that closes meanwhile leaves its transactions among the unread ones.
    const inHole = await refundMayBeInHole(db, jobId);
    const unreadable = await this.#firstUnreadable(await possibleRefunds(db, jobId));
    await bookFoundRefunds(this.ledger);
    const doubt = inHole
      ? 'no node has listed some of the slots since it was paid'
      : unreadable && `no node gives transaction ${unreadable} yet`;
    if (!doubt) return;
    throw new HistoryIncomplete(
      `it is unknown whether the job was refunded (${doubt}). Do not pay it another way: ${CURE}`,
    );
  }

  async #firstUnreadable(signatures: string[]): Promise<string | undefined> {
    for (const signature of signatures) {
      try {
        if (!(await this.recorder.read(signature))) return signature;
        await removeUnread(this.ledger.db, [signature]);
      } catch (error) {
        // A transaction of an unsupported version is no refund of ours, since we never sign one.
        if (!isUnsupported(error)) throw error;
      }
    }
    return undefined;
  }
}

/** The parts of a scan. A command gives no `onPaid`: the next sweep of a running agent queues the jobs that it finds paid. */
export function scanContextOf(
  agent: Agent,
  ledger: Ledger,
  nodes: Nodes,
  log: Logger,
  onPaid: (jobId: string) => void = () => {},
): ScanContext {
  const formerWallets = formerWalletsOf(agent);
  const recorder = new PaymentRecorder({
    nodes,
    network: agent.network,
    address: agent.address,
    block: agent.settings.admission.block,
    formerWallets,
    ledger,
    log,
    onPaid,
  });
  return { db: ledger.db, nodes, recorder, accounts: watchedAccounts(agent), formerWallets, log };
}

/** The wallet's history for a command. Its nodes may not be the running agent's, so it asks them about every hole. */
export function walletHistory(agent: Agent, ledger: Ledger, nodes: Nodes, log: Logger): WalletHistory {
  const context = scanContextOf(agent, ledger, nodes, log);
  const scanner = new Scanner(context);
  let holesTried: Promise<void> | undefined;
  return new ScannedHistory(ledger, context.recorder, async () => {
    await scanner.scanNow();
    holesTried ??= fillAllHoles(context);
    await holesTried;
    await readUnread(ledger.db, context.recorder, log);
  });
}

/**
 * Books all that the chain has seen since the ledger last looked, with no service running. Throws if it cannot.
 * Returns balances whose every transaction is booked.
 */
export async function catchUp(agent: Agent, ledger: Ledger, log: Logger): Promise<BalancesAtSlot> {
  const nodes = new Nodes(agent.rpcUrl, agent.network);
  try {
    const context = scanContextOf(agent, ledger, nodes, log);
    const { balances, slot } = await new Scanner(context).scanNow();
    await readUnread(ledger.db, context.recorder, log);
    await bookFoundRefunds(ledger);
    if ((await countUnread(ledger.db)) > 0)
      throw new Error('the node lists transactions that it does not give yet; try again');
    return { balances, slot };
  } finally {
    await nodes.close();
  }
}
