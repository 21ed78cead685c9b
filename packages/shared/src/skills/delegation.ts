import { describeError } from '../log/index.ts';
import {
  type CardDetails,
  formatMoney,
  isFreePrice,
  type Metered,
  type Money,
  parseAmount,
  STABLECOIN,
} from '../protocol/index.ts';
import type { Fields } from './fields.ts';
import type { Report } from './modes.ts';

function meteredOf({ metered, mode }: Fields, price: Money, report: Report): Metered | undefined {
  if (!metered) return undefined;
  if (mode !== 'dynamic-script')
    report('error', ['metered'], 'needs mode: dynamic-script, whose script reports the cost');
  try {
    const min = parseAmount(metered.min, price.asset);
    if (min > 0n && min <= price.amount) return { min };
    report('error', ['metered', 'min'], `must be above 0, and at most the price of ${formatMoney(price)}`);
  } catch (error) {
    report('error', ['metered', 'min'], describeError(error));
  }
  return undefined;
}

/** Reads `delegation` and `metered`. `faulty` holds the keys whose errors have been reported already. */
export function delegationOf(
  fields: Fields,
  faulty: Set<unknown>,
  price: Money | undefined,
  report: Report,
): Pick<CardDetails, 'delegation' | 'metered'> {
  const { delegation } = fields;
  if (fields.metered && !delegation && !faulty.has('delegation'))
    report('error', ['metered'], 'needs a delegation block, since an invoice is always for the whole price');
  if (!delegation || !price || faulty.has('price') || faulty.has('token')) return {};
  if (price.asset !== STABLECOIN || isFreePrice(price)) {
    report('error', ['delegation'], `needs token: ${STABLECOIN} and a price above 0`);
    return {};
  }
  return {
    delegation: { suggestedCap: delegation.suggested_cap_subunits, expiresAt: delegation.expires_at },
    metered: meteredOf(fields, price, report),
  };
}
