import { UsageError } from '@elisym-fleet/shared/errors';
import { formatAmount, formatMoney, type Money, NATIVE, symbolOf } from '@elisym-fleet/shared/protocol';
import { confirm, isInteractive } from '../../terminal/prompts.ts';

/** The flag that allows exactly this price. */
export function maxPriceFlag(price: Money): string {
  return `--max-price ${formatAmount(price)}${price.asset === NATIVE ? '' : price.asset}`;
}

/** Returns only if `price` is within `limit` or, with no limit, a person agrees to it. */
export async function obtainConsent(price: Money, limit: Money | undefined, payer: string): Promise<void> {
  const cost = formatMoney(price);
  if (limit) {
    if (limit.asset !== price.asset) {
      throw new Error(`the price is in ${symbolOf(price.asset)}; to pay ${cost}, pass ${maxPriceFlag(price)}`);
    }
    if (price.amount > limit.amount) throw new Error(`${cost} is above --max-price`);
    return;
  }
  if (!isInteractive()) {
    throw new UsageError(`there is no terminal to ask on; to pay ${cost}, pass ${maxPriceFlag(price)}`);
  }
  const agreed = await confirm({ message: `Pay ${cost} from ${payer}?`, flag: maxPriceFlag(price) });
  if (!agreed) throw new Error('declined');
}
