import { UsageError } from '@elisym-fleet/shared/errors';
import { describeError } from '@elisym-fleet/shared/log';
import { type Asset, parseAmount } from '@elisym-fleet/shared/protocol';

/** An amount that the operator typed as `what`, in subunits. */
export function typedAmount(text: string, asset: Asset, what: string): bigint {
  try {
    return parseAmount(text, asset);
  } catch (error) {
    throw new UsageError(`${what} ${describeError(error)}`);
  }
}

export function positiveAmount(text: string, asset: Asset, what: string): bigint {
  const amount = typedAmount(text, asset, what);
  if (amount === 0n) throw new UsageError(`${what} must be above 0`);
  return amount;
}
