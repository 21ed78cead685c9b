import { batched } from '@elisym-fleet/shared/async';
import {
  blockedAmong,
  type Db,
  exclusively,
  findInvoices,
  type Ledger,
  type Payment,
  recordedSignatures,
  recordMovements,
  recordPayments,
} from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { formatMoney, type Network, parseCustomer } from '@elisym-fleet/shared/protocol';
import type { Nodes } from '@elisym-fleet/shared/solana';
import { LRUCache } from 'lru-cache';
import { type FormerWallet, walletsInBooks, withoutReplacedWallets } from './former-wallets.ts';
import { matchPayments, referencesOf } from './match.ts';
import { isOnly, movementOf } from './movement.ts';
import { fetchTransaction, type Transaction } from './transaction.ts';

interface RecorderOptions {
  nodes: Nodes;
  network: Network;
  /** Our wallet's address. */
  address: string;
  /** The keys in `admission.block`. */
  block: string[];
  formerWallets?: FormerWallet[];
  ledger: Ledger;
  log: Logger;
  /** Called once the ledger says `paid`. */
  onPaid(jobId: string): void;
}

/** The signers of these transactions that the config or the operator has blocked. */
async function blockedSigners(db: Db, transactions: Transaction[], inConfig: string[]): Promise<string[]> {
  const signers = [...new Set(transactions.flatMap(({ signers }) => signers))];
  const keys = signers.map((signer) => parseCustomer(signer)?.key ?? '');
  const blocked = new Set([...inConfig, ...(await blockedAmong(db, keys))]);
  return signers.filter((_, at) => blocked.has(keys[at] ?? ''));
}

/** Records what each transaction means for the invoices that it names. Undefined for one that is booked already. */
export function book(
  ledger: Ledger,
  transactions: Transaction[],
  wallet: string,
  block: string[] = [],
  former: FormerWallet[] = [],
): Promise<(Payment | undefined)[]> {
  return exclusively(ledger, 'money', async (db) => {
    const invoices = await findInvoices(db, [...new Set(transactions.flatMap(referencesOf))]);
    const signatures = transactions.map((transaction) => transaction.signature);
    const recorded = await recordedSignatures(db, signatures);
    const blocked = invoices.length > 0 ? await blockedSigners(db, transactions, block) : [];
    const payments = matchPayments(
      transactions.map((each) => withoutReplacedWallets(each, former)),
      invoices,
      recorded,
      blocked,
    );
    const movements = transactions.flatMap((transaction, index) => {
      const movement = recorded.booked.has(transaction.signature)
        ? undefined
        : movementOf(transaction, wallet, ...walletsInBooks(transaction, former));
      const payment = payments[index];
      return !movement || (payment && isOnly(payment, movement)) ? [] : movement;
    });
    await recordMovements(db, movements);
    await recordPayments(
      db,
      payments.filter((payment) => payment !== undefined),
    );
    return payments;
  });
}

/**
 * Fetches transactions from the nodes and records them in the ledger. The subscription, customers' messages and the
 * scan all report the same signatures, so it remembers which it has read.
 */
export class PaymentRecorder {
  readonly #done = new LRUCache<string, 'paid' | 'other'>({ max: 20_000 });
  readonly #reading = new Map<string, Promise<boolean>>();
  readonly #book = batched((transactions: Transaction[]) =>
    book(this.options.ledger, transactions, this.options.address, this.options.block, this.options.formerWallets),
  );

  constructor(private readonly options: RecorderOptions) {}

  get busyWith(): number {
    return this.#reading.size;
  }

  /** For when the ledger may have lost what was booked, as in a failover to a replica that was behind. */
  forget(): void {
    this.#done.clear();
  }

  paidAJob(signature: string): boolean {
    return this.#done.get(signature) === 'paid';
  }

  /** Whether the transaction has been recorded. If it is being read, this waits for the result. */
  async finished(signature: string): Promise<boolean> {
    return this.#done.has(signature) || ((await this.#reading.get(signature)?.catch(() => false)) ?? false);
  }

  /** False when no node knows the transaction yet. Throws when every node fails, or the ledger. */
  async read(signature: string): Promise<boolean> {
    if (this.#done.has(signature)) return true;
    const reading =
      this.#reading.get(signature) ?? this.#read(signature).finally(() => this.#reading.delete(signature));
    this.#reading.set(signature, reading);
    return reading;
  }

  /** Like `read`, but does not trust an earlier read that found no invoice: the invoice may have been imported since. */
  async readAgain(signature: string): Promise<boolean> {
    await this.finished(signature);
    if (!this.paidAJob(signature)) this.#done.delete(signature);
    return this.read(signature);
  }

  async #read(signature: string): Promise<boolean> {
    const { nodes, network, log, onPaid } = this.options;
    const transaction = await nodes.ask((node) => fetchTransaction(node, signature, network));
    if (!transaction) return false;
    const payment = await this.#book(transaction);
    this.#done.set(signature, payment?.outcome === 'paid' ? 'paid' : 'other');
    if (!payment) return true;
    const about = { job: payment.jobId, signature };
    if (payment.outcome === 'paid') {
      onPaid(payment.jobId);
      log.info(about, `paid ${formatMoney({ asset: payment.asset, amount: payment.received })}`);
    }
    for (const debt of payment.unearned)
      log.warn(about, `${formatMoney(debt)} is owed back (${debt.reason}); see elisym refunds`);
    return true;
  }
}
