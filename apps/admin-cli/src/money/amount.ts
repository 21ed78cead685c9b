import { UsageError } from '@elisym-fleet/shared/errors';
import { describeError } from '@elisym-fleet/shared/log';
import { ASSETS, type Asset, type Money, NATIVE, parseAmount } from '@elisym-fleet/shared/protocol';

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

const WITH_ASSET = new RegExp(`(${ASSETS.join('|')})\\s*$`, 'i');

/** An amount, and after it the name of its asset in any case. With no name it is in the native coin. */
export function typedMoney(text: string, what: string): Money {
  const name = WITH_ASSET.exec(text)?.[1]?.toLowerCase();
  const asset = ASSETS.find((each) => each === name) ?? NATIVE;
  return { asset, amount: typedAmount(text.replace(WITH_ASSET, ''), asset, what) };
}
