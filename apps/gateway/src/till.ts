import { createHash } from 'node:crypto';
import { pause, TokenBucket } from '@elisym-fleet/shared/async';
import {
  admitting,
  type Db,
  findPurchase,
  findUnfetched,
  insertPurchase,
  insertSparePayment,
  lockFleetLimits,
  type Purchase,
  reservedAmount,
} from '@elisym-fleet/shared/ledger';
import { admit, earlyRefusal, type Order, type Refusal, rateLimited, unavailable } from '@elisym-fleet/shared/orders';
import { findToken, formatMoney, type JobInput, unixTime } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { RpcError } from '@elisym-fleet/shared/solana';
import { base58, hex } from '@scure/base';
import type { VersionedTransaction } from '@solana/web3.js';
import { LRUCache } from 'lru-cache';
import { ChainChecks } from './chain-checks.ts';
import { checkPayment } from './check-payment.ts';
import { digest, memoOf } from './offer.ts';
import type { Settlements, Signed } from './settlements.ts';
import type { Parts, Shop } from './shop.ts';

/** Longer than a blockhash lasts. The watcher then ends the job as it does any unpaid invoice. */
const LIFE_SECS = 150;
/** How long a payment waits for others that draw on the same balance, and how often it looks. */
const TURN_MS = { wait: 15_000, look: 1000 };

/** A payment, with the request that it came with. */
export interface Tender {
  transaction: VersionedTransaction;
  ticket: string;
  identifier: string | undefined;
  input: JobInput;
  request: string;
  /** The network that the request came from. */
  origin: string;
}

/** `fault` is x402's word for a payment that is not taken. */
export type Turned = { fault: string } | { refusal: Refusal };

const CONFLICT: Turned = {
  refusal: { reason: 'identifier', text: 'This payment-identifier belongs to another request' },
};
const RATE_LIMITED: Turned = { refusal: rateLimited('rate-limit') };

/** A payment that has passed its checks, and the balance that it draws on. */
interface Checked {
  fee: bigint;
  balance: bigint;
  /** When the balance was asked for, by `performance.now()`. */
  askedAt: number;
}

/** By the message, since a buyer can vary the rest of a transaction. */
function keysOf({ transaction, ticket }: Tender): { jobId: string; token: string } {
  const jobId = createHash('sha256').update(transaction.message.serialize()).digest('hex');
  return { jobId, token: digest('token', ticket, jobId) };
}

/** Checks payments, stores them, and signs them. */
export class Till {
  readonly #chain: ChainChecks;
  /**
   * For each origin and for each payer, simulations that have brought no money, or none yet. No allowance is shared
   * by all buyers, and a payer with no money uses none.
   */
  readonly #tries = new LRUCache<string, TokenBucket>({ max: 50_000, memoMethod: () => new TokenBucket(0.2, 60) });

  constructor(
    private readonly parts: Parts,
    private readonly shop: Shop,
    private readonly settlements: Settlements,
  ) {
    this.#chain = new ChainChecks(parts.nodes);
  }

  /** The purchase that this very payment has made. It needs no check, and would fail them now that it has landed. */
  async repeated(tender: Tender, db: Db = this.parts.ledger.db): Promise<Purchase | Turned | undefined> {
    const { jobId, token } = keysOf(tender);
    const known = await findPurchase(db, { jobId });
    const spared = known ? undefined : await findPurchase(db, { spareToken: token });
    if (spared?.request === tender.request) return spared;
    if (!known || (known.token === token && known.request === tender.request)) return known;
    return tender.identifier && known.identifier === tender.identifier ? CONFLICT : { fault: 'duplicate_settlement' };
  }

  /**
   * The purchase that this payment asks for again, if any; the payment is then never sent. Call it only once the
   * payment has passed its checks: its memo shows that the customer signed for this request, with a ticket that is not
   * on the chain.
   */
  async #earlier(tender: Tender, customer: string, db: Db): Promise<Purchase | Turned | undefined> {
    const { identifier, request } = tender;
    const same = await this.repeated(tender, db);
    if (same) return same;
    const named = identifier && (await findPurchase(db, { identifier }));
    if (named) return named.request === request && named.job.customer === customer ? named : CONFLICT;
    // A new identifier is how a buyer orders the same thing twice at once.
    const unfetched = await findUnfetched(db, { customer, request, orUnfinished: !identifier });
    if (unfetched) await insertSparePayment(db, { token: keysOf(tender).token, jobId: unfetched.jobId, identifier });
    return unfetched;
  }

  async take(tender: Tender, skill: Skill): Promise<Purchase | Turned> {
    const { agent, ledger, feePayer, signal } = this.parts;
    const { transaction, request } = tender;
    const { admission, x402 } = agent.settings;
    const checked = checkPayment(transaction, {
      feePayer: feePayer.publicKey.toBase58(),
      payTo: agent.address,
      mint: findToken(skill.price.asset, agent.network)?.mint ?? '',
      amount: skill.price.amount,
      memo: memoOf(tender.ticket, request),
      maxUnits: x402.max_units,
      maxUnitPrice: x402.max_unit_price,
    });
    if ('fault' in checked) return checked;
    const customer = hex.encode(base58.decode(checked.payer));
    const earlier = await this.#earlier(tender, customer, ledger.db);
    if (earlier) return earlier;
    const order: Order = {
      id: keysOf(tender).jobId,
      door: 'x402',
      method: 'x402',
      customer,
      skill,
      input: tender.input,
      price: skill.price,
      isPublic: false,
      requestedAt: unixTime(),
    };
    const early = earlyRefusal(order, { limits: admission, controls: (await this.shop.facts()).controls });
    if (early) return { refusal: early };

    const draw = { ...checked, amount: skill.price.amount };
    const deadline = performance.now() + TURN_MS.wait;
    for (let isFirst = true; ; isFirst = false) {
      const askedAt = performance.now();
      const balance = await this.#chain.balanceFor(draw);
      const refusal =
        balance < draw.amount ? { fault: 'insufficient_funds' } : isFirst && (await this.#simulate(tender, customer));
      // Another gateway may have settled this same payment meanwhile.
      if (refusal) return (await this.#earlier(tender, customer, ledger.db)) ?? refusal;
      const outcome = await this.#store(tender, order, { fee: checked.fee, balance, askedAt });
      if (outcome) return outcome;
      if (performance.now() > deadline || signal.aborted) return RATE_LIMITED;
      await pause(TURN_MS.look, signal);
    }
  }

  /** Why the payment goes no further, if there is a reason. */
  async #simulate({ transaction, origin }: Tender, customer: string): Promise<Turned | undefined> {
    if (![customer, origin].every((key) => this.#tries.memo(key).take())) return RATE_LIMITED;
    const succeeds = await this.#chain.wouldSucceed(transaction).catch((error: unknown) => {
      // An outage is not the buyer's doing.
      if (!(error instanceof RpcError)) this.forgive(origin, customer);
      throw error;
    });
    return succeeds ? undefined : { fault: 'transaction_simulation_failed' };
  }

  /**
   * Undefined while the customer's other payments may take the balance. Each would pass its simulation, and we would
   * pay for those that then fail on the chain.
   */
  async #store(
    tender: Tender,
    order: Order,
    { fee, balance, askedAt }: Checked,
  ): Promise<Purchase | Turned | undefined> {
    const { agent, ledger, log } = this.parts;
    const { transaction, request, identifier = null } = tender;
    const { customer, skill, price } = order;
    const { jobId, token } = keysOf(tender);
    const signed = this.#sign(transaction);
    const terms = { reference: signed.signature, recipient: agent.address, feeAddress: agent.address };
    const options = {
      limits: agent.settings.admission,
      facts: await this.shop.facts(),
      termsOf: () => ({ ...terms, feeAmount: 0n, expirySecs: LIFE_SECS }),
    };
    return admitting(ledger, [customer], async (db): Promise<Purchase | Turned | undefined> => {
      await lockFleetLimits(db);
      const raced = await this.#earlier(tender, customer, db);
      if (raced) return raced;
      const reserved = await reservedAmount(db, customer, (performance.now() - askedAt) / 1000);
      if (reserved + price.amount > balance) return undefined;
      if (!(await this.shop.canRisk(db, fee))) return { refusal: unavailable('fee-payer') };
      for (const [, answer] of await admit(db, [order], options)) if ('reason' in answer) return { refusal: answer };
      await insertPurchase(db, { jobId, token, request, identifier, fee, transaction: signed.transaction });
      log.info({ job: jobId }, `settling ${formatMoney(skill.price)} for ${skill.name}, by x402`);
      return (await findPurchase(db, { jobId })) ?? { fault: 'unexpected_settle_error' };
    });
  }

  #sign(transaction: VersionedTransaction): Signed {
    transaction.sign([this.parts.feePayer]);
    return {
      signature: base58.encode(transaction.signatures[0] ?? new Uint8Array()),
      transaction: Buffer.from(transaction.serialize()).toString('base64'),
    };
  }

  /** Waits until a stored payment is booked or turned down, and sends it meanwhile if `maySend`. */
  async settle({ job, transaction, unfetched }: Purchase, maySend: boolean, signal: AbortSignal): Promise<void> {
    if (!unfetched) return;
    if (!maySend || !transaction || !job.reference) return this.settlements.outwait(job.id, 'quoted', signal);
    this.shop.hasSpent = true;
    return this.settlements.send(job, { signature: job.reference, transaction }, signal);
  }

  /** Gives back what one simulation took from the allowances. */
  forgive(origin: string, customer: string): void {
    for (const key of [customer, origin]) this.#tries.memo(key).giveBack();
  }
}
