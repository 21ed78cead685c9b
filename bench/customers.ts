import { EventEmitter, on } from 'node:events';
import type { LocalChain, LocalRelay } from '@elisym-fleet/localnet';
import { describeError } from '@elisym-fleet/shared/log';
import {
  decodeInvoice,
  findTag,
  generateNostrSecret,
  Identity,
  NATIVE,
  type NostrEvent,
  paymentCompleted,
  privateRequest,
  readResult,
  repliesTo,
} from '@elisym-fleet/shared/protocol';
import { generateWalletSecret, invoiceInstructions, walletFromSecret } from '@elisym-fleet/shared/solana';

export const SKILL = 'echo';
const INPUT_CHARS = 200;
const PATIENCE_MS = 60_000;

export interface Order {
  customer: Identity;
  input: string;
  request: NostrEvent;
}

export interface Waits {
  invoiceMs: number;
  resultMs: number;
}

/**
 * Customers who cost the machine little: they hand their events straight to the relay and their payments straight to
 * the chain. The agent reaches both through sockets, as ever.
 */
export class Customers {
  /** Events so far, and their bytes as JSON. */
  readonly traffic = { toAgent: 0, bytesToAgent: 0, fromAgent: 0, bytesFromAgent: 0 };
  readonly #replies = new EventEmitter().setMaxListeners(0);
  readonly #wallet = walletFromSecret(generateWalletSecret());
  readonly #payer = this.#wallet.publicKey.toBase58();

  constructor(
    readonly relay: LocalRelay,
    readonly chain: LocalChain,
    readonly provider: string,
  ) {
    chain.fund(this.#payer, { asset: NATIVE, amount: 10n ** 15n });
    relay.refuse = (event) => {
      this.traffic.fromAgent++;
      this.traffic.bytesFromAgent += JSON.stringify(event).length;
      const jobId = findTag(event, 'e')?.[1];
      if (jobId) this.#replies.emit(jobId, event);
      return undefined;
    };
  }

  /** Signed requests, each from a new key, so that no cache of the agent's helps it. */
  prepare(count: number): Order[] {
    return Array.from({ length: count }, (_, index) => {
      const customer = new Identity(generateNostrSecret());
      const input = `job ${index} `.padEnd(INPUT_CHARS, 'x');
      return { customer, input, request: customer.sign(privateRequest(customer, this.provider, SKILL, input)) };
    });
  }

  /** Asks, pays and waits. Throws unless the right result comes, and only after the payment. */
  async buy({ customer, input, request }: Order, { announce = true } = {}): Promise<Waits> {
    const { id } = request;
    const events = on(this.#replies, id, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const askedAt = performance.now();
    let paid: { at: number; invoiceMs: number } | undefined;
    this.#send(request);
    try {
      for await (const heard of events) {
        const now = performance.now();
        const { invoice, result, error } = repliesTo(id, heard);
        if (error !== undefined) throw new Error(`the agent answered "${error}"`);
        if (result) {
          if (!paid) throw new Error('it was served unpaid');
          if (readResult(result, customer) !== input) throw new Error('the result is wrong');
          return { invoiceMs: paid.invoiceMs, resultMs: now - paid.at };
        }
        if (!invoice || paid) continue;
        const signature = this.#pay(id, invoice);
        paid = { at: performance.now(), invoiceMs: now - askedAt };
        if (announce) this.#send(customer.sign(paymentCompleted(id, this.provider, signature)));
      }
      throw new Error('its replies ended');
    } catch (cause) {
      const silent = cause instanceof Error && cause.name === 'AbortError';
      const why = silent ? `no ${paid ? 'result' : 'invoice'} in ${PATIENCE_MS / 1000} s` : describeError(cause);
      throw new Error(`job ${id} is lost: ${why}`);
    }
  }

  #pay(jobId: string, written: string): string {
    const invoice = decodeInvoice(written, 'devnet');
    if (!invoice) throw new Error('the invoice is malformed');
    return this.chain.execute(this.#wallet, invoiceInstructions(this.#payer, invoice, jobId));
  }

  #send(event: NostrEvent): void {
    this.traffic.toAgent++;
    this.traffic.bytesToAgent += JSON.stringify(event).length;
    this.relay.accept(event);
  }
}
