import { batched, pause, repeat } from '@elisym-fleet/shared/async';
import { type Job, lapsedPayments, markTurnedDown, recordLapsedPayments } from '@elisym-fleet/shared/ledger';
import {
  MAX_SIGNATURES,
  sendChecked,
  type TransactionOutcome,
  TransactionRefused,
  transactionOutcomes,
} from '@elisym-fleet/shared/solana';
import type { GatewayParts } from '../dependencies.ts';
import type { WaitWhile } from '../jobs/wait.ts';

const RESEND_MS = 2000;
/** A payment older than this is not sent again, since its blockhash has lapsed. */
const SENDABLE_MS = 100_000;
const LOOK_UP_MS = 5000;

export interface CosignedPayment {
  signature: string;
  /** Base64. */
  transaction: string;
}

/** Sends stored payments. The payment watcher books them, so nothing is left to do after a crash. */
export class PaymentSender {
  readonly #sending = new Map<string, Promise<void>>();
  readonly #hasFailed = batched(async (signatures: string[]) => {
    const found = await transactionOutcomes(this.parts.nodes, signatures);
    return signatures.map((signature) => found.get(signature) === 'failed');
  });

  constructor(
    private readonly parts: GatewayParts,
    private readonly waitWhile: WaitWhile,
  ) {
    const { signal, log } = parts;
    repeat({ what: 'looking up expired payments', everyMs: LOOK_UP_MS, signal, log }, () => this.#lookUpLapsed());
  }

  /** Sends a job's payment until the ledger has it, the chain turns it down, or `signal` aborts. */
  send(job: Job, signed: CosignedPayment, signal: AbortSignal): Promise<void> {
    const sending =
      this.#sending.get(job.id) ?? this.#send(job, signed, signal).finally(() => this.#sending.delete(job.id));
    this.#sending.set(job.id, sending);
    return sending;
  }

  async #send(job: Job, signed: CosignedPayment, signal: AbortSignal): Promise<void> {
    const over = new AbortController();
    const until = AbortSignal.any([signal, over.signal]);
    let isRejected = false;
    const offer = async (): Promise<void> => {
      while (!until.aborted && !isRejected) {
        if (Date.now() - job.createdAt.getTime() < SENDABLE_MS) await sendChecked(this.parts.nodes.all, signed);
        await pause(RESEND_MS, until);
        isRejected = !until.aborted && (await this.#hasFailed(signed.signature).catch(() => false));
      }
    };
    void offer()
      .catch((error: unknown) => (isRejected = error instanceof TransactionRefused))
      .then(() => over.abort());
    await this.waitWhile(job.id, 'quoted', until);
    over.abort();
    if (isRejected) await markTurnedDown(this.parts.ledger.db, job.id);
  }

  /** Asks the chain about expired payments. One that never landed cost no fee, and stops counting towards `daily_loss_sol`. */
  async #lookUpLapsed(): Promise<void> {
    const { ledger, nodes } = this.parts;
    const lapsed = await lapsedPayments(ledger.db, MAX_SIGNATURES);
    if (lapsed.length === 0) return;
    const signatures = lapsed.map(({ signature }) => signature);
    // One node may have stalled or lost its history, so a payment is unknown only if none of them knows it.
    const known = new Map<string, TransactionOutcome>();
    await nodes.ask(async (node) => {
      for (const [signature, outcome] of await transactionOutcomes(node, signatures))
        if (outcome !== 'not-found') known.set(signature, outcome);
      return known.size === signatures.length || undefined;
    });
    await recordLapsedPayments(
      ledger,
      lapsed.map(({ id, signature }) => ({
        id,
        landed: known.has(signature),
        failed: known.get(signature) === 'failed',
      })),
    );
  }
}
