import { UsageError } from '@elisym-fleet/shared/errors';
import { describeError } from '@elisym-fleet/shared/log';
import { type Asset, type Money, parseAmount } from '@elisym-fleet/shared/protocol';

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

/** `0.01` is SOL; `2usdc` and `2 USDC` are USDC. */
export function typedMoney(text: string, what: string): Money {
  const asset = /usdc\s*$/i.test(text) ? 'usdc' : 'sol';
  return { asset, amount: typedAmount(text.replace(/(sol|usdc)\s*$/i, ''), asset, what) };
}
