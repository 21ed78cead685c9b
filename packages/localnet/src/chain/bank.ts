import { unixTime } from '@elisym-fleet/shared/protocol';
import { isTokenProgram } from '@elisym-fleet/shared/solana';
import { base58 } from '@scure/base';
import { address, getSignatureFromTransaction, type Transaction } from '@solana/kit';
import { FailedTransactionMetadata, LiteSVM } from 'litesvm';
import { Accounts } from './accounts.ts';
import { Blocks } from './blocks.ts';
import { type Balances, History, type Landed } from './history.ts';
import { type TransactionError, transactionError } from './transaction-error.ts';
import { type CompiledMessage, decodeMessage } from './wire.ts';

interface Rehearsal {
  err: TransactionError | null;
  logs: string[];
  unitsConsumed: bigint;
}

/** Solana's runtime, with the blocks and the history that a validator adds. What lands is final at once. */
export class Bank {
  /** Micro-lamports for a compute unit. Leaders pass over a transaction that is sent with less. */
  minPriorityFee = 0;
  /** Called with each transaction that lands. */
  readonly listeners = new Set<(landed: Landed) => void>();
  readonly accounts: Accounts;
  readonly blocks: Blocks;
  readonly history: History;
  readonly #svm: LiteSVM;

  constructor(svm = new LiteSVM(), blocks = new Blocks(), history = new History()) {
    // LiteSVM knows one blockhash at a time, and would remember as processed what never landed.
    this.#svm = svm.withBlockhashCheck(false).withTransactionHistory(0n);
    this.accounts = new Accounts(svm);
    this.blocks = blocks;
    this.history = history;
  }

  /** A copy in which nothing more happens, and whose blocks are `agedMs` older. */
  frozen(agedMs: number): Bank {
    const copy = new Bank(LiteSVM.fromBytes(this.#svm.toBytes()), this.blocks.frozen(agedMs), this.history.copy());
    copy.minPriorityFee = this.minPriorityFee;
    return copy;
  }

  /** Deploys the code of the program at `original` a second time. */
  copyProgram(original: string, copy: string): void {
    const program = this.#svm.getAccount(address(original));
    if (!program.exists) throw new Error(`there is no program at ${original}`);
    this.#svm.addProgram(address(copy), new Uint8Array(program.data));
  }

  /** Why the transaction would fail, if it would. */
  simulate(transaction: Transaction): { err: TransactionError; logs: string[] } | undefined {
    const err = this.#staleness(transaction, decodeMessage(transaction.messageBytes));
    if (err) return { err, logs: [] };
    this.#svm.warpToSlot(BigInt(this.blocks.slot));
    const outcome = this.#svm.simulateTransaction(transaction);
    if (!(outcome instanceof FailedTransactionMetadata)) return undefined;
    return { err: transactionError(outcome), logs: outcome.meta().logs() };
  }

  /** As `simulateTransaction` answers. Clients ask it for the compute units of a transaction that is not signed yet. */
  rehearse(
    transaction: Transaction,
    { sigVerify, anyBlockhash }: { sigVerify: boolean; anyBlockhash: boolean },
  ): Rehearsal {
    if (!anyBlockhash && !this.blocks.isValid(decodeMessage(transaction.messageBytes).lifetimeToken)) {
      return { err: 'BlockhashNotFound', logs: [], unitsConsumed: 0n };
    }
    this.#svm.warpToSlot(BigInt(this.blocks.slot));
    try {
      const outcome = this.#svm.withSigverify(sigVerify).simulateTransaction(transaction);
      const err = outcome instanceof FailedTransactionMetadata ? transactionError(outcome) : null;
      return { err, logs: outcome.meta().logs(), unitsConsumed: outcome.meta().computeUnitsConsumed() };
    } finally {
      this.#svm.withSigverify(true);
    }
  }

  /** A transaction lands, failed or not, when it pays its fee. Any other leaves no trace. */
  execute(transaction: Transaction): void {
    const message = decodeMessage(transaction.messageBytes);
    if (this.#staleness(transaction, message)) return;
    const lookups = (message.version === 0 && message.addressTableLookups) || [];
    const loadedAddresses = {
      writable: lookups.flatMap((each) => this.accounts.lookUp(each.lookupTableAddress, each.writableIndexes)),
      readonly: lookups.flatMap((each) => this.accounts.lookUp(each.lookupTableAddress, each.readonlyIndexes)),
    };
    const accounts = [...message.staticAccounts, ...loadedAddresses.writable, ...loadedAddresses.readonly];
    const { slot } = this.blocks;
    this.#svm.warpToSlot(BigInt(slot));
    const before = this.#balances(accounts);
    const outcome = this.#svm.sendTransaction(transaction);
    const after = this.#balances(accounts);
    const failed = outcome instanceof FailedTransactionMetadata;
    if (failed && before.lamports[0] === after.lamports[0]) return;
    const landed: Landed = {
      signature: getSignatureFromTransaction(transaction),
      signatures: Object.values(transaction.signatures).flatMap((bytes) => (bytes ? [base58.encode(bytes)] : [])),
      slot,
      blockTime: unixTime(),
      message,
      loadedAddresses,
      accounts,
      before,
      after,
      logs: failed ? outcome.meta().logs() : outcome.logs(),
      err: failed ? transactionError(outcome) : null,
    };
    this.history.add(landed);
    for (const listener of this.listeners) listener(landed);
  }

  #staleness(transaction: Transaction, message: CompiledMessage): TransactionError | undefined {
    if (!this.blocks.isValid(message.lifetimeToken)) return 'BlockhashNotFound';
    return this.history.find(getSignatureFromTransaction(transaction)) && 'AlreadyProcessed';
  }

  #balances(accounts: string[]): Balances {
    return {
      lamports: accounts.map((account) => this.accounts.lamports(account)),
      holdings: accounts.some(isTokenProgram) ? accounts.map((account) => this.accounts.holding(account)) : [],
    };
  }
}
