import { base58, hex } from '@scure/base';
import { type Facts, type Offer, whyClosed } from '../availability/index.ts';
import type { Settings } from '../config/index.ts';
import type { Controls } from '../ledger/index.ts';
import { ERROR_TEXT, formatMoney, lowestPrice } from '../protocol/index.ts';
import type { Skill } from '../skills/index.ts';
import { isBlocked, mayBuy } from './blocklist.ts';
import { proofOf } from './delegation.ts';
import { DOORS, type Door, methodFor } from './doors.ts';
import { cannotReceive, inputTooLarge } from './input-checks.ts';
import { isFree } from './methods.ts';
import { type Order, type QuotedOrder, type Refusal, rateLimited, unavailable } from './order.ts';
import { quote } from './quote.ts';
import type { Usage } from './usage.ts';

/** What is known without a query. Until the ledger has been read there are no `controls`, and only the config's lists count. */
interface Rules {
  limits: Settings['admission'];
  controls?: Controls;
}

interface Load {
  limits: Settings['admission'];
  usage: Usage;
  facts: Facts;
}

type AdmissionCheck<Known> = (order: Order, known: Known) => Refusal | false;

const MAX_OPEN_IN_CONVERSATION = 2;

/** A skill at a door, as `whyClosed` asks for it. */
export function offerAt(door: Door, { name, price }: Skill): Offer {
  return { name, priced: !isFree({ method: methodFor(door, price) }), delivery: DOORS[door].delivery };
}

const blocked: AdmissionCheck<Rules> = (order, { limits, controls }) => {
  const owner = proofOf(order)?.owner;
  const paysBlocked = owner !== undefined && isBlocked(hex.encode(base58.decode(owner)), limits, controls);
  return (
    (paysBlocked || !mayBuy(order.customer, limits, controls)) && {
      reason: 'blocked',
      text: 'This agent does not serve this key',
    }
  );
};

/** Until the whole input is known, so is only the least that the job can cost. */
const bidTooLow = ({ bid, skill }: Order, price = lowestPrice(skill)): Refusal | false =>
  (bid ?? price.amount) < price.amount && {
    reason: 'bid-too-low',
    text: `The bid is below the price of ${formatMoney(price)}`,
  };

const conversationBusy: AdmissionCheck<Load> = (order, { usage }) =>
  usage.openInConversation(order) >= MAX_OPEN_IN_CONVERSATION && {
    reason: 'session-busy',
    text: ERROR_TEXT.sessionBusy,
  };

/** Keys cost nothing, so strangers can fill the overall limit. It therefore spares those who have paid before. */
const tooManyInvoices: AdmissionCheck<Load> = (order, { limits, usage }) =>
  !isFree(order) &&
  (usage.invoicesOf(order) >= limits.open_invoices_per_customer ||
    (usage.allInvoices >= limits.open_invoices && !usage.hasPaidBefore(order))) &&
  rateLimited('open-invoices');

const noRoomForInput: AdmissionCheck<Load> = (order, { usage }) =>
  !isFree(order) && !usage.inputRoom.fits(order) && rateLimited('unpaid-inputs');

const tooManyFreeJobs: AdmissionCheck<Load> = (order, { limits, usage }) =>
  isFree(order) &&
  (usage.freeJobsOf(order) >= limits.free_jobs_per_customer || usage.allFreeJobs >= limits.free_jobs) &&
  rateLimited('free-jobs');

const overRateLimit: AdmissionCheck<Load> = (order, { usage }) =>
  order.skill.rateLimit !== undefined &&
  usage.skillJobsOf(order) >= order.skill.rateLimit.max &&
  rateLimited('rate-limit');

const skillClosed: AdmissionCheck<Load> = ({ door, skill, input }, { facts }) => {
  const closure = whyClosed({ ...offerAt(door, skill), attached: input.attachment !== undefined }, facts);
  return closure !== undefined && unavailable(closure.reason);
};

function firstOf<Known>(checks: AdmissionCheck<Known>[]): (order: Order, known: Known) => Refusal | undefined {
  return (order, known) => {
    for (const check of checks) {
      const refusal = check(order, known);
      if (refusal) return refusal;
    }
    return undefined;
  };
}

/* The checks of `admit`, cheapest first: sizes, then what the input holds, then counts that take a query. */

/** A refusal that no more input would change. A door asks for it before it does costly work for an order. */
export const earlyRefusal = firstOf<Rules>([blocked, inputTooLarge, (order) => bidTooLow(order), cannotReceive]);

/** The order as its job will have it, with typed params and a price, unless a rule refuses it. */
export function quoteByRules<O extends Order>(order: O, rules: Rules): QuotedOrder<O> | Refusal {
  const quoted = earlyRefusal(order, rules) ?? quote(order, rules.limits);
  if ('reason' in quoted) return quoted;
  return bidTooLow(order, quoted.price) || { ...order, ...quoted };
}

export const refusalByLoad = firstOf<Load>([
  conversationBusy,
  tooManyInvoices,
  noRoomForInput,
  tooManyFreeJobs,
  overRateLimit,
  skillClosed,
]);
