import { type Agent, DEFAULT_JOB_PRICE } from '@elisym-fleet/shared/config';
import type { Pricing } from '@elisym-fleet/shared/skills';

/** `price` is the value of `--price`. With no agent, skills are priced as a new agent would price them. */
export function pricingOf(agent: Pick<Agent, 'settings' | 'network'> | undefined, price?: bigint): Pricing {
  const defaultPrice = price ?? BigInt(agent?.settings.payment.job_price ?? DEFAULT_JOB_PRICE);
  return { defaultPrice, network: agent?.network ?? 'devnet' };
}
