import type { Settings } from '../config/index.ts';
import type { JobInput } from '../protocol/index.ts';
import { type Quote, quoteInput } from '../skills/index.ts';
import { inputMissing, inputTooLarge } from './input-checks.ts';
import type { Order, Refusal } from './order.ts';

/**
 * Whether a skill takes an input, and at what price. `admit` asks this of every order. It needs no customer, so a door
 * can ask too, before it knows who will pay.
 */
export function quote(
  request: Pick<Order, 'skill' | 'input'>,
  limits: Settings['admission'],
): Quote<JobInput> | Refusal {
  // Both judge what the customer sent, without the params' defaults.
  return inputTooLarge(request, { limits }) || inputMissing(request) || quoteInput(request.skill, request.input);
}
