import { childController } from '@elisym-fleet/shared/async';
import { type BuyersJob, findJobBySecret, findPurchase, type Purchase } from '@elisym-fleet/shared/ledger';
import { type Door, type Refusal, unavailable } from '@elisym-fleet/shared/orders';
import { dTag } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import type { Keypair } from '@solana/web3.js';
import type { PaymentRequired } from '@x402/core/types';
import type { GatewayParts } from '../dependencies.ts';
import { Catalogue } from '../jobs/catalogue.ts';
import { UNKNOWN_SKILL } from '../jobs/refuse.ts';
import type { JobRequest } from '../jobs/request.ts';
import { checkRequest } from '../jobs/store-order.ts';
import { jobWaiter, type WaitWhile } from '../jobs/wait.ts';
import { FeePayerWatch } from './fee-payer.ts';
import { extensionsOf, hashOfRequest, requirementsOf } from './offer.ts';
import { PaymentAcceptor, type Rejection, type SignedPayment } from './payment-acceptor.ts';
import { PaymentSender } from './payment-sender.ts';
import type { GivenPayment } from './read-payment.ts';

/**
 * How long a buyer's request waits for its payment and its result, once it has arrived. It is then told where to ask
 * again, before nginx and Amazon's balancer give up at 60 s.
 */
const WAIT_MS = 50_000;

/** One request to buy, from any door that takes x402. */
export interface Sale {
  door: Door;
  /** The skill's name or tag. */
  name: string;
  /** Undefined for a catalogue, which asks with no body. */
  request: JobRequest | undefined;
  payment: GivenPayment | undefined;
  /** Where the request came from, as `networkOf` gives it. */
  network: string;
  /** What an offer names as its resource. */
  urlOf(skill: Skill): string;
  /** Once the job is paid, its result is waited for until this aborts. */
  waiting: AbortSignal;
}

/** `fault` says why the payment that came is not taken. There is no `offer` only when the skill has gone since. */
type Unpaid = { offer: { skill: Skill; required: PaymentRequired } | undefined; fault: string | undefined };
export type SaleOutcome = Unpaid | { refusal: Refusal } | { bought: BuyersJob };

/** Sells by x402: makes offers, takes payments, and waits for their jobs. It stores nothing for a request that is unpaid. */
export class X402Seller {
  /** The fee payer's address. */
  readonly feePayer: string;
  readonly feePayerWatch: FeePayerWatch;
  readonly catalogue: Catalogue;
  readonly #waitWhile: WaitWhile;
  readonly #sender: PaymentSender;
  readonly #acceptor: PaymentAcceptor;

  constructor(
    private readonly parts: GatewayParts,
    feePayer: Keypair,
  ) {
    this.feePayer = feePayer.publicKey.toBase58();
    this.feePayerWatch = new FeePayerWatch(parts, this.feePayer);
    this.catalogue = new Catalogue(parts, 'x402', () => this.feePayerWatch.closure);
    this.#waitWhile = jobWaiter(parts.ledger);
    this.#sender = new PaymentSender(parts, this.#waitWhile);
    this.#acceptor = new PaymentAcceptor(parts, feePayer, this.catalogue, this.feePayerWatch);
  }

  async sell(sale: Sale): Promise<SaleOutcome> {
    const { agent, signal } = this.parts;
    const deadline = performance.now() + WAIT_MS;
    const skill = this.catalogue.find(sale.name);
    const request = sale.request ?? { input: { text: '' } };
    const hash = hashOfRequest(dTag(skill?.name ?? sale.name), request);
    const checked = skill && (await checkRequest(this.parts, skill, request));
    // A request that has no price is offered the ceiling, and cannot be paid for.
    const price = checked && 'price' in checked ? checked.price : skill?.price;
    const unpaid = (fault?: string): Unpaid => {
      if (!skill || !price) return { offer: undefined, fault };
      const resource = { url: sale.urlOf(skill), description: skill.description, mimeType: 'application/json' };
      const accepts = [requirementsOf(price, agent, this.feePayer, hash)];
      return {
        offer: {
          skill,
          required: { x402Version: 2, error: fault, resource, accepts, extensions: extensionsOf(skill) },
        },
        fault,
      };
    };
    const conclude = async (outcome: Purchase | Rejection): Promise<SaleOutcome> => {
      if ('fault' in outcome) return unpaid(outcome.fault);
      if ('refusal' in outcome) return outcome;
      await request.file?.close();
      return { bought: await this.#follow(outcome, sale, deadline) };
    };

    const payment = sale.payment && { ...sale.payment, request: hash, origin: sale.network };
    // This comes before every refusal, so that what is paid for is served even if its skill has closed since.
    const known = payment && (await this.#repeated(payment, skill ? undefined : hashOfRequest(sale.name, request)));
    if (known) return conclude(known);

    if (!skill || !checked) return { refusal: UNKNOWN_SKILL };
    // Catalogues ask with no body, and list only what answers 402. Paying for such a request is still refused.
    if ('reason' in checked && (sale.request || payment)) return { refusal: checked };
    const closed = signal.aborted ? 'stopping' : await this.catalogue.whyClosed(skill);
    if (closed) return { refusal: unavailable(closed) };
    if (!payment || 'reason' in checked) return unpaid();

    const ours = requirementsOf(checked.price, agent, this.feePayer);
    const differs = (['scheme', 'network', 'amount', 'asset', 'payTo'] as const).some(
      (key) => payment.accepted[key] !== ours[key],
    );
    if (differs || !payment.ticket) return unpaid('invalid_payment_requirements');
    return conclude(await this.#acceptor.accept(payment, checked, sale.door));
  }

  /** With the skill gone, nothing tells whether the address has its name or its tag, so there is an `otherHash` to try. */
  async #repeated(payment: SignedPayment, otherHash: string | undefined): Promise<Purchase | Rejection | undefined> {
    const known = await this.#acceptor.repeated(payment);
    return !otherHash || (known && 'job' in known)
      ? known
      : this.#acceptor.repeated({ ...payment, request: otherHash });
  }

  /** Waits until a stored payment is booked or rejected. Meanwhile it is sent, unless its skill has closed. */
  async #sendPayment({ job, signature, transaction, unfetched }: Purchase, until: AbortSignal): Promise<void> {
    if (!unfetched) return;
    if (!transaction || !(await this.catalogue.canServe(job.skill))) return this.#waitWhile(job.id, 'quoted', until);
    this.feePayerWatch.hasSpent = true;
    return this.#sender.send(job, { signature, transaction }, until);
  }

  /** The purchase's job, once that has ended or the time is up. */
  async #follow(purchase: Purchase, { network, waiting }: Sale, deadline: number): Promise<BuyersJob> {
    const { ledger, signal } = this.parts;
    const leftMs = Math.max(0, deadline - performance.now());
    const timeUp = childController(signal, leftMs);
    // If the checks took all the time, the proxy may have hung up, so the payment is not sent until its buyer asks again.
    if (leftMs === 0) timeUp.abort();
    const { id, customer } = purchase.job;
    let latest = purchase;
    try {
      if (latest.job.status === 'quoted') {
        await this.#sendPayment(purchase, timeUp.signal);
        latest = (await findPurchase(ledger.db, { jobId: id }).catch(() => undefined)) ?? latest;
        if (latest.job.paidAt) this.#acceptor.restoreTry(network, customer);
      }
      if (latest.job.status === 'paid') await this.#waitWhile(id, 'paid', AbortSignal.any([timeUp.signal, waiting]));
    } finally {
      timeUp.abort();
    }
    const { job, secret, unfetched } = latest;
    const found = await findJobBySecret(ledger.db, secret).catch((error: unknown) => {
      if (job.finishedAt) throw error;
    });
    // While the ledger is out of reach, the buyer still learns where to ask again.
    const x402 = { isPending: unfetched && job.status === 'quoted' };
    return found ?? { job, secret, x402, conversation: null, awaited: true, payments: [], debts: [] };
  }
}
