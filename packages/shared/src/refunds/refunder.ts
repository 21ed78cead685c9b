import type { Keypair } from '@solana/web3.js';
import type { Agent } from '../config/index.ts';
import {
  countVoidRefunds,
  type Debt,
  type Ledger,
  loadDebt,
  markRefunded,
  markRefundUnknown,
  ownerOfDelegated,
  paymentSeenAt,
  refundedAutomatically,
  storeRefund,
  voidRefund,
} from '../ledger/index.ts';
import { type Asset, formatMoney } from '../protocol/index.ts';
import {
  LandingUnknown,
  land,
  NODE_TIMEOUT_MS,
  type Nodes,
  type SignedTransaction,
  setAsideLaggingNodes,
  signTransaction,
  storedTransaction,
  TransactionRefused,
  WrongNetwork,
  walletFromSecret,
} from '../solana/index.ts';
import { awaitFinality } from './finality.ts';
import { Dust, planRefund, RefundBlocked } from './plan.ts';
import { HistoryIncomplete, type WalletHistory } from './wallet-history.ts';

/** The most transactions that one call of `pay` signs. Each that fails on the chain still costs its fee. */
const MAX_SIGNINGS = 3;
/** The time that a node gets for a refund that is unknown already, which must not hold up the others each time it is checked. */
const RECHECK_TIMEOUT_MS = 3000;

export type RefundOutcome =
  | { status: 'refunded'; signature: string }
  /** The debt stays listed. With `unknown` its refund may have landed, and `dust` was not worth paying. */
  | { status: 'owed' | 'unknown' | 'dust'; problem: string }
  /** The job was retried, its payment reversed, or the debt settled another way. */
  | { status: 'cancelled' };

interface RefunderOptions {
  agent: Pick<Agent, 'address' | 'network'>;
  ledger: Ledger;
  rpc: Nodes;
  history: WalletHistory;
  /** Needed only to sign; a refund that is signed already is sent without it. */
  walletKey?: string;
  /** Makes the refunds automatic ones: they stay under these sums in any 24 hours, and create no account. */
  dailyCaps?: Record<Asset, bigint>;
  /** Pays also what costs more than it is worth, as when the operator names the job. */
  paysDust?: boolean;
}

/** What to tell the operator about a refund of which no node can say whether it landed. */
export function describeUnknownRefund(signature: string, doubt: string): string {
  return (
    `it is unknown whether refund ${signature} landed (${doubt}). Do not pay it another way: ` +
    'add a node with full history to SOLANA_RPC_URL or payment.rpc_url, and run "elisym refund" or restart the agent'
  );
}

/** The outcome for an error that concerns this debt alone. A failure of the node or the ledger is thrown again. */
function obstacle(error: unknown): RefundOutcome {
  if (error instanceof LandingUnknown || error instanceof HistoryIncomplete)
    return { status: 'unknown', problem: error.message };
  if (error instanceof Dust) return { status: 'dust', problem: error.message };
  // A refused transaction stays stored until it expires: another node or process may yet land it.
  if (error instanceof RefundBlocked || error instanceof TransactionRefused || error instanceof WrongNetwork)
    return { status: 'owed', problem: error.message };
  throw error;
}

/**
 * Pays debts. It sends only what it has read back from the ledger, which holds one refund for a debt at a time, so any
 * number of processes may work on one debt and any of them may die at any point.
 */
export class Refunder {
  readonly #wallet: Keypair | undefined;

  constructor(private readonly options: RefunderOptions) {
    this.#wallet = options.walletKey ? walletFromSecret(options.walletKey) : undefined;
  }

  /** Throws when the node or the ledger fails or `signal` aborts; calling again takes up where it stopped. */
  pay(debtId: number, signal: AbortSignal): Promise<RefundOutcome> {
    return this.#advance(debtId, this.#wallet, signal);
  }

  /** Sees a signed refund to its end, and signs no other. */
  finish(debtId: number, signal: AbortSignal): Promise<RefundOutcome> {
    return this.#advance(debtId, undefined, signal);
  }

  async #advance(debtId: number, wallet: Keypair | undefined, signal: AbortSignal): Promise<RefundOutcome> {
    const { ledger } = this.options;
    let blocked: { outcome: RefundOutcome; at: Debt['refundSignature'] } | undefined;
    let jobId: string | undefined;
    for (let signings = 0; ; ) {
      const debt = await loadDebt(ledger.db, debtId);
      jobId ??= debt?.jobId;
      // After a failover to a replica that was behind, the id may belong to another job's debt.
      if (!debt || debt.jobId !== jobId || debt.settlement) return { status: 'cancelled' };
      if (debt.refundedAt && debt.refundSignature) return { status: 'refunded', signature: debt.refundSignature };
      // An obstacle is reported only if the debt is unchanged. The wallet may have been short because another process paid it.
      if (blocked?.at === debt.refundSignature) return blocked.outcome;
      blocked = undefined;
      signal.throwIfAborted();
      try {
        await setAsideLaggingNodes(this.options.rpc);
        const stored = storedTransaction(debt.refundSignature, debt.refundTransaction, debt);
        if (stored) await this.#send(debt, stored, signal);
        else if (!wallet)
          throw new RefundBlocked('no refund has landed; "elisym refund" signs one with the wallet key');
        else if (signings++ < MAX_SIGNINGS) await this.#sign(debt, wallet, signal);
        else throw new RefundBlocked(`${MAX_SIGNINGS} transactions in a row did not land; try again later`);
      } catch (error) {
        blocked = { outcome: obstacle(error), at: debt.refundSignature };
      }
    }
  }

  async #sign(debt: Debt, wallet: Keypair, signal: AbortSignal): Promise<void> {
    const { agent, ledger, rpc, history, dailyCaps, paysDust = false } = this.options;
    await history.bookRefundsOf(debt.jobId);
    const current = await loadDebt(ledger.db, debt.id);
    if (current?.refundedAt !== null || current.amount !== debt.amount) return;
    const cap = dailyCaps?.[debt.asset];
    // `storeRefund` enforces the cap. Checking it here too saves calls to the node, and names the cause.
    if (cap !== undefined && (await refundedAutomatically(ledger.db, debt.asset)) + debt.amount > cap) {
      throw new RefundBlocked(
        `it would pass refunds.daily_cap_${debt.asset}, ${formatMoney({ ...debt, amount: cap })} in 24 hours; ` +
          '"elisym refund" has no cap',
      );
    }
    const pulledFrom = await ownerOfDelegated(ledger.db, debt.jobId);
    const policy = {
      mayCreateAccount: !dailyCaps,
      paysDust,
      pulledFrom,
      lost: await countVoidRefunds(ledger.db, debt.jobId),
    };
    const { instructions, priority } = await planRefund(rpc, agent, debt, policy);
    if (debt.signature) await awaitFinality(rpc, debt.signature, await paymentSeenAt(ledger.db, debt), signal);
    await storeRefund(ledger, debt, await signTransaction(rpc, wallet, instructions, priority), cap);
  }

  async #send(debt: Debt, refund: SignedTransaction, signal: AbortSignal): Promise<void> {
    const { ledger, rpc } = this.options;
    const { signature } = refund;
    const nodeTimeoutMs = debt.refundDoubt ? RECHECK_TIMEOUT_MS : NODE_TIMEOUT_MS;
    const landing = await land(rpc.all, refund, signal, nodeTimeoutMs).catch(async (error) => {
      if (!(error instanceof LandingUnknown)) throw error;
      await markRefundUnknown(ledger, debt, signature, error.message);
      throw new LandingUnknown(describeUnknownRefund(signature, error.message));
    });
    if (landing === 'landed') return markRefunded(ledger, debt, signature);
    await voidRefund(ledger, debt, signature, landing === 'failed' ? 'failed on the chain' : 'expired');
  }
}
