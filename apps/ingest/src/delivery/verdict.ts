import type { Receipt } from '@elisym-fleet/shared/nostr';

/** After the first refusal, relays that are alive and undecided have this long. The customer waits 120 s in all. */
const PATIENCE_MS = 45_000;

/** What is known of one of the agent's relays, as to one result. */
export interface Voice {
  /** The request came through it, so the customer listens there. */
  carrier: boolean;
  receipt: Receipt | undefined;
  dead: boolean;
}

/** `refused`: no relay has it. `astray`: only relays that the customer did not use have it. */
export type Verdict = 'arrived' | 'pending' | 'refused' | 'astray';

/**
 * A relay that only the request named can end a delivery by taking the result, but never by refusing it: the customer
 * may own it, and would then have both the result and a debt.
 */
export function verdictOn(voices: Voice[], namedRelayTook: boolean, sinceRefusalMs: number): Verdict {
  const carriersSay = (receipt: Receipt): boolean => voices.some((voice) => voice.carrier && voice.receipt === receipt);
  if (carriersSay('accepted')) return 'arrived';
  if (!carriersSay('rejected')) return 'pending';
  if (namedRelayTook) return 'arrived';
  const undecided = voices.some(({ receipt, dead }) => receipt !== 'accepted' && receipt !== 'rejected' && !dead);
  if (undecided && sinceRefusalMs < PATIENCE_MS) return 'pending';
  return voices.some(({ receipt }) => receipt === 'accepted') ? 'astray' : 'refused';
}
