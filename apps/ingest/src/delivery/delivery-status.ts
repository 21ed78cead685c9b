import type { Receipt } from '@elisym-fleet/shared/nostr';

/** After one relay has refused a result, the others have this long to answer. A customer waits 120 s in all. */
const UNDECIDED_WAIT_MS = 45_000;

/** What one of the agent's relays has said to one result. */
export interface RelayAnswer {
  /** The request came through it, so the customer listens there. */
  carrier: boolean;
  receipt: Receipt | undefined;
  dead: boolean;
}

/** `refused`: no relay has it. `wrong-relays`: only relays that the customer did not use have it. */
export type DeliveryStatus = 'arrived' | 'pending' | 'refused' | 'wrong-relays';

/**
 * A relay that only the request named can end a delivery by taking the result, but never by refusing it: the customer
 * may own it, and would then have both the result and a debt.
 */
export function deliveryStatus(
  answers: RelayAnswer[],
  namedRelayTook: boolean,
  sinceRefusalMs: number,
): DeliveryStatus {
  const carriersSay = (receipt: Receipt): boolean =>
    answers.some((answer) => answer.carrier && answer.receipt === receipt);
  if (carriersSay('accepted')) return 'arrived';
  if (!carriersSay('rejected')) return 'pending';
  if (namedRelayTook) return 'arrived';
  const undecided = answers.some(({ receipt, dead }) => receipt !== 'accepted' && receipt !== 'rejected' && !dead);
  if (undecided && sinceRefusalMs < UNDECIDED_WAIT_MS) return 'pending';
  return answers.some(({ receipt }) => receipt === 'accepted') ? 'wrong-relays' : 'refused';
}
