import { readCapped } from '@elisym-fleet/shared/async';
import type { Purchase } from '@elisym-fleet/shared/ledger';
import { findPurchase } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { countRefusal } from '@elisym-fleet/shared/metrics';
import { inputMissing, inputTooLarge, type Refusal, unavailable } from '@elisym-fleet/shared/orders';
import { ERROR_TEXT, type JobInput } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { chainId } from '@elisym-fleet/shared/solana';
import { encodePaymentRequiredHeader, encodePaymentResponseHeader } from '@x402/core/http';
import type { Context } from 'hono';
import { answer } from './answer.ts';
import { extensionsOf, pathOf, requestOf, requirementsOf } from './offer.ts';
import { networkOf } from './rate-limit.ts';
import { readInput, readPayment } from './read-request.ts';
import { Settlements } from './settlements.ts';
import type { Parts, Shop } from './shop.ts';
import { type Tender, Till, type Turned } from './till.ts';

const WAIT_MS = 60_000;
/** As an escape in JSON. */
const BYTES_PER_CHARACTER = 6;
const FRAME_BYTES = 4096;

const STATUS_BY_REASON: Record<string, 403 | 409 | 413> = { blocked: 403, identifier: 409, 'input-too-large': 413 };
/** Many reasons share each of these texts. */
const STATUS_BY_TEXT: Record<string, 429 | 503> = { [ERROR_TEXT.rateLimited]: 429, [ERROR_TEXT.unavailable]: 503 };

export const originOf = (context: Context, { agent }: Parts): string =>
  new URL(agent.settings.x402.public_url ?? context.req.url).origin;

/** The handler of `POST /skills/:name`. */
export function seller(parts: Parts, shop: Shop): (context: Context) => Promise<Response> {
  const { agent, ledger, signal } = parts;
  const maxBytes = agent.settings.admission.max_input_chars * BYTES_PER_CHARACTER + FRAME_BYTES;
  const settlements = new Settlements(parts);
  const till = new Till(parts, shop, settlements);
  const feePayer = parts.feePayer.publicKey.toBase58();

  function refuse(context: Context, { reason, text }: Refusal): Response {
    countRefusal(reason);
    return context.json({ error: text }, STATUS_BY_REASON[reason] ?? STATUS_BY_TEXT[text] ?? 400);
  }

  /** `fault` says why the payment that came is not taken. */
  function demand(context: Context, skill: Skill | undefined, request: string, fault?: string): Response {
    const receipt = { success: false, transaction: '', network: chainId(agent.network), errorReason: fault };
    if (fault) context.header('PAYMENT-RESPONSE', encodePaymentResponseHeader(receipt));
    if (!skill) return context.json({ error: fault }, 402);
    const required = {
      x402Version: 2,
      error: fault,
      resource: {
        url: originOf(context, parts) + pathOf(skill),
        description: skill.description,
        mimeType: 'application/json',
      },
      accepts: [requirementsOf(skill, agent, feePayer, request)],
      extensions: extensionsOf(skill),
    };
    return context.json(required, 402, { 'PAYMENT-REQUIRED': encodePaymentRequiredHeader(required) });
  }

  async function conclude(
    context: Context,
    outcome: Purchase | Turned,
    tender: Tender,
    skill?: Skill,
  ): Promise<Response> {
    if ('fault' in outcome) return demand(context, skill, tender.request, outcome.fault);
    if ('refusal' in outcome) return refuse(context, outcome.refusal);
    const timeUp = new AbortController();
    const timer = setTimeout(() => timeUp.abort(), WAIT_MS);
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
        await till.settle(outcome, await shop.canServe(job.skill), timeUp.signal);
        await reread();
        if (latest.job.paidAt) till.forgive(tender.origin, job.customer);
      }
      if (latest.job.status === 'paid' && !/\brespond-async\b/i.test(context.req.header('Prefer') ?? '')) {
        // A buyer that has hung up holds no place.
        await settlements.outwait(id, 'paid', AbortSignal.any([timeUp.signal, context.req.raw.signal]));
        await reread();
      }
    } finally {
      clearTimeout(timer);
      stop();
    }
    return answer(context, latest, parts);
  }

  return async (context) => {
    const name = context.req.param('name') ?? '';
    const skill = shop.find(name);
    const body =
      Number(context.req.header('Content-Length')) > maxBytes
        ? undefined
        : await readCapped(context.req.raw.body ?? new Blob([]).stream(), maxBytes);
    if (!body) return refuse(context, { reason: 'input-too-large', text: `The body is over ${maxBytes} bytes` });
    let input: JobInput;
    try {
      input = readInput(body.toString());
    } catch (error) {
      return refuse(context, { reason: 'malformed', text: describeError(error) });
    }
    const request = requestOf(name, input);
    const header = context.req.header('PAYMENT-SIGNATURE');
    const payment = header === undefined ? undefined : readPayment(header);
    if (header !== undefined && !payment)
      return refuse(context, {
        reason: 'malformed',
        text: 'PAYMENT-SIGNATURE is no payment of x402 version 2 on Solana',
      });
    const tender = payment && { ...payment, input, request, origin: networkOf(context, agent.settings.x402) };
    // Before admission: what is paid for is served, whatever has closed since.
    const known = tender && (await till.repeated(tender));
    if (known) return conclude(context, known, tender, skill);

    if (!skill) return context.json({ error: 'No such skill is sold here' }, 404);
    const unfit =
      inputTooLarge({ skill, input }, { limits: agent.settings.admission }) || inputMissing({ skill, input });
    if (unfit) return refuse(context, unfit);
    const reason = signal.aborted ? 'stopping' : await shop.whyClosed(skill);
    if (reason) return refuse(context, unavailable(reason));
    if (!tender) return demand(context, skill, request);

    const ours = requirementsOf(skill, agent, feePayer);
    const differs = (['scheme', 'network', 'amount', 'asset', 'payTo'] as const).some(
      (key) => tender.accepted[key] !== ours[key],
    );
    if (differs || !tender.ticket) return demand(context, skill, request, 'invalid_payment_requirements');
    return conclude(context, await till.take(tender, skill), tender, skill);
  };
}
