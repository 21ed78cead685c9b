import { createHash } from 'node:crypto';
import { TokenBucket } from '@elisym-fleet/shared/async';
import {
  admitting,
  type Db,
  feesAtRisk,
  findPurchase,
  insertPurchase,
  type Job,
  lockFleetLimits,
  openInvoicesOf,
  type Purchase,
  recentJobsOf,
} from '@elisym-fleet/shared/ledger';
import { BLOCKED, mayBuy, type Refusal } from '@elisym-fleet/shared/openness';
import { ERROR_TEXT, formatMoney, type JobInput, USDC_MINT, unixTime } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { CONFIRMED } from '@elisym-fleet/shared/solana';
import { base58, hex } from '@scure/base';
import type { VersionedTransaction } from '@solana/web3.js';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { checkPayment } from './check-payment.ts';
import { digest, memoOf } from './offer.ts';
import type { Settlements, Signed } from './settlements.ts';
import type { Parts, Shop } from './shop.ts';

/** Longer than a blockhash lasts. The watcher then ends the job as it does any unpaid invoice. */
const LIFE_MS = 150_000;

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
export type Turned = { fault: string } | { status: 403 | 409 | 429 | 503; refusal: Refusal };

const CONFLICT: Turned = {
  status: 409,
  refusal: { reason: 'identifier', text: 'This payment-identifier belongs to another request' },
};
const RATE_LIMITED: Turned = { status: 429, refusal: { reason: 'rate-limit', text: ERROR_TEXT.rateLimited } };
const simulation = z.object({ value: z.object({ err: z.unknown() }) });

/** By the message, since a buyer can vary the rest of a transaction. */
function keysOf({ transaction, ticket }: Tender): { jobId: string; token: string } {
  const jobId = createHash('sha256').update(transaction.message.serialize()).digest('hex');
  return { jobId, token: digest('token', ticket, jobId) };
}

/** Checks payments, stores them, and signs them. */
export class Till {
  /** Anyone can make a transaction that passes the checks, and must not spend our allowance at the node with it. */
  readonly #simulations = new TokenBucket(4, 200);
  /** For each origin, payments that have brought no money, or none yet. One alone cannot empty the shared allowances. */
  readonly #tries = new LRUCache<string, TokenBucket>({ max: 50_000, memoMethod: () => new TokenBucket(0.2, 60) });

  constructor(
    private readonly parts: Parts,
    private readonly shop: Shop,
    private readonly settlements: Settlements,
  ) {}

  /** The purchase that this very payment has made. It needs no check, and would fail them now that it has landed. */
  async repeated(tender: Tender, db: Db = this.parts.ledger.db): Promise<Purchase | Turned | undefined> {
    const { jobId, token } = keysOf(tender);
    const known = await findPurchase(db, { jobId });
    if (!known || (known.token === token && known.request === tender.request)) return known;
    return tender.identifier && known.identifier === tender.identifier ? CONFLICT : { fault: 'duplicate_settlement' };
  }

  /** The same payer may sign anew for a request that it has named; the new transaction is then never sent. */
  async #earlier(tender: Tender, customer: string, db: Db): Promise<Purchase | Turned | undefined> {
    const { identifier, request } = tender;
    const same = await this.repeated(tender, db);
    const named = same || !identifier ? undefined : await findPurchase(db, { identifier });
    return same ?? (named && (named.request !== request || named.job.customer !== customer) ? CONFLICT : named);
  }

  async take(tender: Tender, skill: Skill): Promise<Purchase | Turned> {
    const { agent, ledger, feePayer } = this.parts;
    const { transaction, request } = tender;
    const { admission, x402 } = agent.settings;
    const checked = checkPayment(transaction, {
      feePayer: feePayer.publicKey.toBase58(),
      payTo: agent.address,
      mint: USDC_MINT[agent.network] ?? '',
      amount: skill.price.amount,
      memo: memoOf(tender.ticket, request),
      maxUnits: x402.max_units,
      maxUnitPrice: x402.max_unit_price,
    });
    if ('fault' in checked) return checked;
    const customer = hex.encode(base58.decode(checked.payer));
    const earlier = await this.#earlier(tender, customer, ledger.db);
    if (earlier) return earlier;
    if (!mayBuy(customer, admission, (await this.shop.facts()).controls)) return { status: 403, refusal: BLOCKED };

    const tries = this.#tries.memo(tender.origin);
    if (!tries.take()) return RATE_LIMITED;
    let inVain = false;
    try {
      if (!this.#simulations.take()) return RATE_LIMITED;
      if (!(await this.#wouldSucceed(transaction))) {
        const landed = await this.#earlier(tender, customer, ledger.db);
        inVain = !landed;
        return landed ?? { fault: 'transaction_simulation_failed' };
      }
      this.#simulations.giveBack();
      return await this.#store(tender, skill, { customer, fee: checked.fee }, () => (inVain = true));
    } finally {
      if (!inVain) tries.giveBack();
    }
  }

  /** Without our signature, or the node could send it before the ledger has it. */
  async #wouldSucceed(transaction: VersionedTransaction): Promise<boolean> {
    const unsigned = Buffer.from(transaction.serialize()).toString('base64');
    const options = { ...CONFIRMED, encoding: 'base64', sigVerify: false };
    return !(await this.parts.nodes.call('simulateTransaction', [unsigned, options], simulation)).value.err;
  }

  #store(
    tender: Tender,
    skill: Skill,
    { customer, fee }: { customer: string; fee: bigint },
    onStored: () => void,
  ): Promise<Purchase | Turned> {
    const { agent, ledger, log } = this.parts;
    const { transaction, input, request, identifier = null } = tender;
    const { admission } = agent.settings;
    const { jobId, token } = keysOf(tender);
    const { signature } = this.#sign(transaction);
    return admitting(ledger, [customer], async (db): Promise<Purchase | Turned> => {
      await lockFleetLimits(db);
      const raced = await this.#earlier(tender, customer, db);
      if (raced) return raced;
      const { rateLimit } = skill;
      const recent = rateLimit && (await recentJobsOf(db, [customer], skill.name, rateLimit.windowSecs)).get(customer);
      const unpaid = (await openInvoicesOf(db, [customer])).get(customer) ?? 0;
      if ((recent && recent >= rateLimit.max) || unpaid >= admission.open_invoices_per_customer) return RATE_LIMITED;
      if ((await feesAtRisk(db)) + fee > this.shop.maxLoss)
        return { status: 503, refusal: { reason: 'fee-payer', text: ERROR_TEXT.unavailable } };
      const job = {
        id: jobId,
        ...skill.price,
        customer,
        input,
        skill: skill.name,
        carriers: [],
        requestedAt: unixTime(),
      };
      const bill = { reference: signature, recipient: agent.address, feeAddress: agent.address };
      await insertPurchase(
        db,
        { ...job, ...bill, status: 'quoted', door: 'x402', form: 'plain', expiresAt: new Date(Date.now() + LIFE_MS) },
        { token, request, identifier, fee },
      );
      onStored();
      log.info({ job: jobId }, `settling ${formatMoney(skill.price)} for ${skill.name}, by x402`);
      return (await findPurchase(db, { jobId })) ?? { fault: 'unexpected_settle_error' };
    });
  }

  /** Ed25519 gives the same signature each time, so a repeat sends the same bytes. */
  #sign(transaction: VersionedTransaction): Signed {
    transaction.sign([this.parts.feePayer]);
    return {
      signature: base58.encode(transaction.signatures[0] ?? new Uint8Array()),
      transaction: Buffer.from(transaction.serialize()).toString('base64'),
    };
  }

  /** Waits for a stored payment, and sends it if the tender has it and `maySend`. True if the chain has turned it down. */
  async settle(job: Job, tender: Tender, maySend: boolean, signal: AbortSignal): Promise<boolean> {
    const signed = maySend && keysOf(tender).jobId === job.id && this.#sign(tender.transaction);
    if (!signed || signed.signature !== job.reference) {
      await this.settlements.outwait(job.id, 'quoted', signal);
      return false;
    }
    this.shop.hasSpent = true;
    return this.settlements.send(job, signed, signal);
  }

  /** A payment that came from `origin` has been booked. */
  forgive(origin: string): void {
    this.#tries.memo(origin).giveBack();
  }
}
