import { findPurchase, type Purchase } from '@elisym-fleet/shared/ledger';
import { quote, unavailable } from '@elisym-fleet/shared/orders';
import { dTag, type Money } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { chainId } from '@elisym-fleet/shared/solana';
import { encodePaymentResponseHeader } from '@x402/core/http';
import type { Context } from 'hono';
import type { GatewayParts } from '../dependencies.ts';
import { answer } from '../jobs/answer.ts';
import type { Catalogue } from '../jobs/catalogue.ts';
import { networkOf } from '../jobs/client-network.ts';
import { publicUrl } from '../jobs/public-url.ts';
import { readInput } from '../jobs/read-request.ts';
import { refuse } from '../jobs/refuse.ts';
import { jobWaiter } from '../jobs/wait.ts';
import type { FeePayerWatch } from './fee-payer.ts';
import { extensionsOf, offerHeader, pathOf, requestOf, requirementsOf } from './offer.ts';
import { PaymentAcceptor, type Rejection, type SignedPayment } from './payment-acceptor.ts';
import { PaymentSender } from './payment-sender.ts';
import { readPayment } from './read-payment.ts';

/**
 * How long after its arrival a buyer's request waits for its payment and its result. It is then told where to ask
 * again, before nginx and Amazon's balancer give up at 60 s.
 */
const WAIT_MS = 50_000;

/** A skill at the price of one request. A request that has no price is offered the ceiling, and cannot be paid for. */
interface Offer {
  skill: Skill;
  price: Money;
}

/** The handler of `POST /skills/:name`. */
export function seller(
  parts: GatewayParts,
  catalogue: Catalogue,
  feePayerWatch: FeePayerWatch,
): (context: Context) => Promise<Response> {
  const { agent, ledger, signal } = parts;
  const waitWhile = jobWaiter(ledger);
  const sender = new PaymentSender(parts, waitWhile);
  const acceptor = new PaymentAcceptor(parts, catalogue, feePayerWatch);
  const feePayer = parts.feePayer.publicKey.toBase58();

  /** Answers 402 with a new offer. `fault` says why the payment that came is not taken. */
  function requirePayment(context: Context, offer: Offer | undefined, request: string, fault?: string): Response {
    const receipt = { success: false, transaction: '', network: chainId(agent.network), errorReason: fault };
    if (fault) context.header('PAYMENT-RESPONSE', encodePaymentResponseHeader(receipt));
    if (!offer) return context.json({ error: fault }, 402);
    const { skill, price } = offer;
    const required = {
      x402Version: 2,
      error: fault,
      resource: {
        url: publicUrl(context, parts, pathOf(skill)),
        description: skill.description,
        mimeType: 'application/json',
      },
      accepts: [requirementsOf(price, agent, feePayer, request)],
      extensions: extensionsOf(skill),
    };
    return context.json(required, 402, { 'PAYMENT-REQUIRED': offerHeader(required, skill) });
  }

  /** Waits until a stored payment is booked or rejected. Meanwhile it is sent, unless its skill has closed. */
  async function sendPayment({ job, signature, transaction, unfetched }: Purchase, until: AbortSignal): Promise<void> {
    if (!unfetched) return;
    if (!transaction || !(await catalogue.canServe(job.skill))) return waitWhile(job.id, 'quoted', until);
    feePayerWatch.hasSpent = true;
    return sender.send(job, { signature, transaction }, until);
  }

  /** Answers a request that came with a payment: with its rejection, or with the job once that has ended or the time is up. */
  async function answerPayment(
    context: Context,
    outcome: Purchase | Rejection,
    payment: SignedPayment,
    offer: Offer | undefined,
    deadline: number,
  ): Promise<Response> {
    if ('fault' in outcome) return requirePayment(context, offer, payment.request, outcome.fault);
    if ('refusal' in outcome) return refuse(context, outcome.refusal);
    const timeUp = new AbortController();
    const leftMs = Math.max(0, deadline - performance.now());
    // If the checks took all the time, the proxy may have hung up, so the payment is not sent until its buyer asks again.
    if (leftMs === 0) timeUp.abort();
    const timer = setTimeout(() => timeUp.abort(), leftMs);
    const stop = (): void => timeUp.abort();
    signal.addEventListener('abort', stop, { signal: timeUp.signal });
    const { job } = outcome;
    const { id } = job;
    let latest = outcome;
    const reread = async (): Promise<void> => {
      latest = (await findPurchase(ledger.db, { jobId: id }).catch(() => undefined)) ?? latest;
    };
    try {
      if (job.status === 'quoted') {
        await sendPayment(outcome, timeUp.signal);
        await reread();
        if (latest.job.paidAt) acceptor.restoreTry(payment.origin, job.customer);
      }
      if (latest.job.status === 'paid' && !/\brespond-async\b/i.test(context.req.header('Prefer') ?? '')) {
        // The wait also ends when the buyer hangs up.
        await waitWhile(id, 'paid', AbortSignal.any([timeUp.signal, context.req.raw.signal]));
        await reread();
      }
    } finally {
      clearTimeout(timer);
      stop();
    }
    return answer(context, latest, parts);
  }

  return async (context) => {
    const deadline = performance.now() + WAIT_MS;
    const name = context.req.param('name') ?? '';
    const skill = catalogue.find(name);
    const given = await readInput(context.req.raw, agent.settings.admission);
    if (given && 'reason' in given) return refuse(context, given);
    const input = given ?? { text: '' };
    const request = requestOf(dTag(skill?.name ?? name), input);
    const quoted = skill && quote({ skill, input }, agent.settings.admission);
    const offer = skill && quoted && { skill, price: 'price' in quoted ? quoted.price : skill.price };
    const header = context.req.header('PAYMENT-SIGNATURE');
    const parsed = header === undefined ? undefined : readPayment(header);
    if (header !== undefined && !parsed)
      return refuse(context, {
        reason: 'malformed',
        text: 'PAYMENT-SIGNATURE is no payment of x402 version 2 on Solana',
      });
    const payment = parsed && { ...parsed, input, request, origin: networkOf(context, agent.settings.x402) };
    // This comes before every check, so that what is paid for is served even if its skill has closed since.
    let known = payment && (await acceptor.repeated(payment));
    // With the skill gone, nothing tells whether the address has its name or its tag.
    if (payment && !skill && !(known && 'job' in known))
      known = await acceptor.repeated({ ...payment, request: requestOf(name, input) });
    if (payment && known) return answerPayment(context, known, payment, offer, deadline);

    if (!skill || !quoted || !offer) return context.json({ error: 'No such skill is sold here' }, 404);
    // Catalogues ask with no body, and list only what answers 402. Paying for such a request is still refused.
    if ('reason' in quoted && (given || payment)) return refuse(context, quoted);
    const reason = signal.aborted ? 'stopping' : await catalogue.whyClosed(skill);
    if (reason) return refuse(context, unavailable(reason));
    if (!payment) return requirePayment(context, offer, request);

    const ours = requirementsOf(offer.price, agent, feePayer);
    const differs = (['scheme', 'network', 'amount', 'asset', 'payTo'] as const).some(
      (key) => payment.accepted[key] !== ours[key],
    );
    if (differs || !payment.ticket) return requirePayment(context, offer, request, 'invalid_payment_requirements');
    return answerPayment(context, await acceptor.accept(payment, skill, offer.price), payment, offer, deadline);
  };
}
