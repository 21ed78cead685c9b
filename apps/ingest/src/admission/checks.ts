import type { Settings } from '@elisym-fleet/shared/config';
import type { Tally } from '@elisym-fleet/shared/ledger';
import { BLOCKED, inputMissing, inputTooLarge, mayBuy, whyClosed } from '@elisym-fleet/shared/openness';
import { bidOf, ERROR_TEXT, formatMoney } from '@elisym-fleet/shared/protocol';
import { type Capacity, offerOf } from './capacity.ts';
import type { Order, Refusal } from './order.ts';
import { storedOf } from './unpaid-inputs.ts';
import type { Usage } from './usage.ts';

export interface Circumstances {
  limits: Settings['admission'];
  capacity: Capacity;
  usage: Usage;
}

type Check<Needs extends keyof Circumstances = keyof Circumstances> = (
  order: Order,
  circumstances: Pick<Circumstances, Needs>,
) => Refusal | false;

const MAX_OPEN_TURNS = 2;

const unavailable = (reason: string): Refusal => ({ reason, text: ERROR_TEXT.unavailable });
export const rateLimited = (reason: string): Refusal => ({ reason, text: ERROR_TEXT.rateLimited });
const used = (tally: Tally | undefined, { request }: Order): number => tally?.get(request.pubkey) ?? 0;
const priced = ({ skill }: Order): boolean => skill.price.amount > 0n;

/** Before the ledger has been read, only the config's lists count. */
const blocked = ({ request }: Order, known: Pick<Circumstances, 'limits'> & Partial<Circumstances>): Refusal | false =>
  !mayBuy(request.pubkey, known.limits, known.capacity?.controls) && BLOCKED;

const cannotReceive: Check<'limits'> = ({ skill, input }) =>
  skill.returnsFile && input.blossom === false && { reason: 'cannot-receive', text: ERROR_TEXT.cannotReceive };

const sessionBusy: Check = ({ request, session }, { usage }) =>
  session !== undefined &&
  (usage.openTurns.get(request.pubkey + session) ?? 0) >= MAX_OPEN_TURNS && {
    reason: 'session-busy',
    text: ERROR_TEXT.sessionBusy,
  };

const bidTooLow: Check<'limits'> = ({ request, skill: { price } }) =>
  (bidOf(request) ?? price.amount) < price.amount && {
    reason: 'bid-too-low',
    text: `The bid is below the price of ${formatMoney(price)}`,
  };

const tooManyInvoices: Check = (order, { limits, usage }) =>
  priced(order) &&
  (used(usage.invoices, order) >= limits.open_invoices_per_customer ||
    (usage.allInvoices >= limits.open_invoices && !usage.paying.has(order.request.pubkey))) &&
  rateLimited('open-invoices');

const noRoomForInput: Check = (order, { usage }) =>
  priced(order) && !usage.inputRoom.fits(storedOf(order)) && rateLimited('unpaid-inputs');

const tooManyFreeJobs: Check = (order, { limits, usage }) =>
  !priced(order) &&
  (used(usage.freeJobs, order) >= limits.free_jobs_per_customer || usage.allFreeJobs >= limits.free_jobs) &&
  rateLimited('free-jobs');

const overRateLimit: Check = (order, { usage }) =>
  order.skill.rateLimit !== undefined &&
  used(usage.skillJobs.get(order.skill.name), order) >= order.skill.rateLimit.max &&
  rateLimited('rate-limit');

const closed: Check = ({ skill }, { capacity }) => {
  const closure = whyClosed(offerOf(skill), capacity);
  return closure !== undefined && unavailable(closure.reason);
};

const outright = [blocked, inputTooLarge, bidTooLow, cannotReceive];
const checks: Check[] = [
  ...outright,
  inputMissing,
  sessionBusy,
  tooManyInvoices,
  noRoomForInput,
  tooManyFreeJobs,
  overRateLimit,
  closed,
];

/** A reason that holds whatever the request's references turn out to be, so that they need not be looked up. */
export function outrightRefusalOf(order: Order, limits: Circumstances['limits']): Refusal | undefined {
  return outright.map((check) => check(order, { limits })).find((refusal) => refusal !== false);
}

/** Why this request gets no invoice, if there is a reason. */
export function refusalOf(order: Order, circumstances: Circumstances): Refusal | undefined {
  for (const check of checks) {
    const refusal = check(order, circumstances);
    if (refusal) return refusal;
  }
  return undefined;
}
