import { pause } from '@elisym-fleet/shared/async';
import {
  admitting,
  type Db,
  findPurchase,
  findUnfetched,
  insertJobAddress,
  insertPurchase,
  insertSparePayment,
  lockFleetLimits,
  type Purchase,
  reservedAmount,
} from '@elisym-fleet/shared/ledger';
import {
  admit,
  type Door,
  earlyRefusal,
  type Order,
  type Refusal,
  rateLimited,
  unavailable,
} from '@elisym-fleet/shared/orders';
import { findToken, formatMoney, type Money, x402JobKeys } from '@elisym-fleet/shared/protocol';
import { RpcError } from '@elisym-fleet/shared/solana';
import { base58, hex } from '@scure/base';
import type { Keypair, VersionedTransaction } from '@solana/web3.js';
import { RateLimiterMemory } from 'rate-limiter-flexible';
import type { GatewayParts } from '../dependencies.ts';
import type { Catalogue } from '../jobs/catalogue.ts';
import { takePoint } from '../jobs/rate-limit.ts';
import { type CheckedRequest, orderOf, withStoredFile } from '../jobs/store-order.ts';
import { ChainChecks } from './chain-checks.ts';
import { checkPayment } from './check-payment.ts';
import type { FeePayerWatch } from './fee-payer.ts';
import { memoOf } from './offer.ts';
import type { CosignedPayment } from './payment-sender.ts';

/** How long a stored payment has to land, which is longer than a blockhash lasts. Its job then expires like any unpaid invoice. */
const LIFE_SECS = 150;
/** How long a payment waits for others that draw on the same balance, and how often it looks. */
const BALANCE_WAIT_MS = { longest: 15_000, poll: 1000 };

/** A payment that a buyer has signed, with the request that it came with. */
export interface SignedPayment {
  transaction: VersionedTransaction;
  ticket: string;
  identifier: string | undefined;
  /** A hash of the skill and the request. */
  request: string;
  /** The network that the request came from. */
  origin: string;
}

/** Why a payment is not taken: a `fault` of the payment, in x402's words, or a refusal of its order. */
export type Rejection = { fault: string } | { refusal: Refusal };

const CONFLICT: Rejection = {
  refusal: { reason: 'identifier', text: 'This payment-identifier belongs to another request' },
};
const NO_FUNDS: Rejection = { fault: 'insufficient_funds' };
const RATE_LIMITED: Rejection = { refusal: rateLimited('rate-limit') };

/** What a payment brings, what it would cost us in fees, and the balance that it draws on. */
interface Funding {
  price: Money;
  fee: bigint;
  balance: bigint;
  /** When the balance was asked for, by `performance.now()`. */
  askedAt: number;
}

function keysOf({ transaction, ticket }: SignedPayment): { jobId: string; token: string } {
  return x402JobKeys(transaction.message.serialize(), ticket);
}

/** Checks payments, stores them, and signs them. */
export class PaymentAcceptor {
  readonly #chain: ChainChecks;
  /**
   * Counts, for each origin and for each payer, the simulations that have brought no money yet. No limit is shared
   * by all buyers, and a payer with no money uses none.
   */
  readonly #tries = new RateLimiterMemory({ points: 60, duration: 300 });

  constructor(
    private readonly parts: GatewayParts,
    private readonly feePayer: Keypair,
    private readonly catalogue: Catalogue,
    private readonly feePayerWatch: FeePayerWatch,
  ) {
    this.#chain = new ChainChecks(parts.nodes, parts.signal);
  }

  /** The purchase that this very payment has made already, if any. Ask before the checks, which a landed payment would fail. */
  async repeated(payment: SignedPayment, db: Db = this.parts.ledger.db): Promise<Purchase | Rejection | undefined> {
    const { jobId, token } = keysOf(payment);
    const known = await findPurchase(db, { jobId });
    const spared = known ? undefined : await findPurchase(db, { spareToken: token });
    if (spared?.request === payment.request) return spared;
    if (!known || (known.secret === token && known.request === payment.request)) return known;
    return payment.identifier && known.identifier === payment.identifier ? CONFLICT : { fault: 'duplicate_settlement' };
  }

  /**
   * The purchase that this payment asks for again, if any; the payment is then never sent. Call it only once the
   * payment has passed its checks: its memo shows that the customer signed for this request, with a ticket that is not
   * on the chain.
   */
  async #earlier(payment: SignedPayment, customer: string, db: Db): Promise<Purchase | Rejection | undefined> {
    const { identifier, request } = payment;
    const same = await this.repeated(payment, db);
    if (same) return same;
    const named = identifier && (await findPurchase(db, { identifier }));
    if (named) return named.request === request && named.job.customer === customer ? named : CONFLICT;
    // A new identifier does not show a new order, since many clients make one for each try.
    const unfetched = await findUnfetched(db, { customer, request });
    if (unfetched) await insertSparePayment(db, { token: keysOf(payment).token, jobId: unfetched.jobId, identifier });
    return unfetched;
  }

  async accept(payment: SignedPayment, asked: CheckedRequest, door: Door): Promise<Purchase | Rejection> {
    const { agent, ledger, signal } = this.parts;
    const { price } = asked;
    const { transaction, request } = payment;
    const { admission, x402 } = agent.settings;
    const checked = checkPayment(transaction, {
      feePayer: this.feePayer.publicKey.toBase58(),
      payTo: agent.address,
      mint: findToken(price.asset, agent.network)?.mint ?? '',
      amount: price.amount,
      memo: memoOf(payment.ticket, request),
      maxPriorityFee: BigInt(x402.max_units) * BigInt(x402.max_unit_price),
    });
    if ('fault' in checked) return checked;
    const customer = hex.encode(base58.decode(checked.payer));
    const earlier = await this.#earlier(payment, customer, ledger.db);
    if (earlier) return earlier;
    const { order, conversation } = orderOf(asked, { id: keysOf(payment).jobId, door, method: 'x402', customer });
    const early = earlyRefusal(order, { limits: admission, controls: (await this.catalogue.facts()).controls });
    if (early) return { refusal: early };

    const draw = { ...checked, amount: price.amount };
    const deadline = performance.now() + BALANCE_WAIT_MS.longest;
    let askedAt = performance.now();
    let balance = await this.#chain.awaitBalance(draw);
    const refusal = balance < draw.amount ? NO_FUNDS : await this.#simulate(payment, customer);
    // Another gateway may have settled this same payment meanwhile.
    if (refusal) return (await this.#earlier(payment, customer, ledger.db)) ?? refusal;

    return withStoredFile(this.parts, asked, async (file) => {
      while (balance >= draw.amount) {
        const funding = { price, fee: checked.fee, balance, askedAt };
        const outcome = await this.#store(payment, { order: { ...order, file }, conversation }, funding);
        if (outcome) return outcome;
        if (performance.now() > deadline || signal.aborted) return RATE_LIMITED;
        await pause(BALANCE_WAIT_MS.poll, signal);
        askedAt = performance.now();
        balance = await this.#chain.balanceFor(draw);
      }
      return (await this.#earlier(payment, customer, ledger.db)) ?? NO_FUNDS;
    });
  }

  /** Has a node try the payment. Undefined if it would succeed. */
  async #simulate({ transaction, origin }: SignedPayment, customer: string): Promise<Rejection | undefined> {
    for (const key of [customer, origin]) if (await takePoint(this.#tries, key)) return RATE_LIMITED;
    const succeeds = await this.#chain.wouldSucceed(transaction).catch((error: unknown) => {
      // An outage is not the buyer's doing.
      if (!(error instanceof RpcError)) this.restoreTry(origin, customer);
      throw error;
    });
    return succeeds ? undefined : { fault: 'transaction_simulation_failed' };
  }

  /**
   * Admits the order, and stores its payment. Undefined while the customer's other payments may take the balance. Each would pass its simulation, and we would
   * pay for those that then fail on the chain.
   */
  async #store(
    payment: SignedPayment,
    { order, conversation }: { order: Order; conversation: string | undefined },
    { price, fee, balance, askedAt }: Funding,
  ): Promise<Purchase | Rejection | undefined> {
    const { agent, ledger, log } = this.parts;
    const { transaction, request, identifier = null } = payment;
    const { customer, skill } = order;
    const { jobId, token } = keysOf(payment);
    const signed = this.#sign(transaction);
    const terms = { reference: signed.signature, recipient: agent.address, feeAddress: agent.address };
    const options = {
      limits: agent.settings.admission,
      facts: await this.catalogue.facts(),
      termsOf: () => ({ ...terms, feeAmount: 0n, expirySecs: LIFE_SECS }),
    };
    return admitting(ledger, [customer], async (db): Promise<Purchase | Rejection | undefined> => {
      await lockFleetLimits(db);
      const raced = await this.#earlier(payment, customer, db);
      if (raced) return raced;
      const reserved = await reservedAmount(db, customer, (performance.now() - askedAt) / 1000);
      if (reserved + price.amount > balance) return undefined;
      if (!(await this.feePayerWatch.canRisk(db, fee))) return { refusal: unavailable('fee-payer') };
      for (const [, answer] of await admit(db, [order], options)) if ('reason' in answer) return { refusal: answer };
      await insertJobAddress(db, { jobId, secret: token, conversation, awaited: true });
      await insertPurchase(db, { jobId, request, identifier, fee, transaction: signed.transaction });
      log.info({ job: jobId }, `settling ${formatMoney(price)} for ${skill.name}, by x402`);
      return (await findPurchase(db, { jobId })) ?? { fault: 'unexpected_settle_error' };
    });
  }

  #sign(transaction: VersionedTransaction): CosignedPayment {
    transaction.sign([this.feePayer]);
    return {
      signature: base58.encode(transaction.signatures[0] ?? new Uint8Array()),
      transaction: Buffer.from(transaction.serialize()).toString('base64'),
    };
  }

  /** Stops counting one simulation, because its payment has landed or the node was away. */
  restoreTry(origin: string, customer: string): void {
    for (const key of [customer, origin]) void this.#tries.reward(key);
  }
}
