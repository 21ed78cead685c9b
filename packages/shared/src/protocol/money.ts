import { type Asset, decimalsOf, NATIVE, symbolOf } from './assets.ts';

/** An amount of one asset, in its subunits. */
export interface Money {
  asset: Asset;
  amount: bigint;
}

/** The largest amount that is exact as a JSON number, which is how invoices carry it. */
export const MAX_AMOUNT = BigInt(Number.MAX_SAFE_INTEGER);

const DECIMAL = /^\+?(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,2}))?$/i;

/** Converts decimal text to subunits, exactly. An error's message is worded to follow the name of the field. */
export function parseAmount(text: string, asset: Asset): bigint {
  const written = text.trim();
  const match = written.length <= 64 ? DECIMAL.exec(written) : null;
  if (!match) {
    const advice = /^\d+,\d+$/.test(written) ? written.replace(',', '.') : 'a decimal such as 0.01';
    const fault = /^-[\d.]/.test(written) ? 'is negative' : 'is not a number';
    throw new RangeError(`${JSON.stringify(written.slice(0, 64))} ${fault}; write ${advice}`);
  }
  const [, whole = '', fraction = '', exponent = '0'] = match;
  const shift = decimalsOf(asset) + Number(exponent) - fraction.length;
  const digits = BigInt(whole + fraction);
  const scale = 10n ** BigInt(Math.abs(shift));
  if (shift < 0 && digits % scale !== 0n) {
    throw new RangeError(`${written} has more than the ${decimalsOf(asset)} decimals of ${symbolOf(asset)}`);
  }
  const amount = shift < 0 ? digits / scale : digits * scale;
  if (amount > MAX_AMOUNT) throw new RangeError(`${written} is above ${formatMoney({ asset, amount: MAX_AMOUNT })}`);
  return amount;
}

/** Subunits as decimal text with no trailing zeros: `0.0097`. */
export function formatAmount({ asset, amount }: Money): string {
  const decimals = decimalsOf(asset);
  const digits = (amount < 0n ? -amount : amount).toString().padStart(decimals + 1, '0');
  const point = digits.length - decimals;
  const fraction = digits.slice(point).replace(/0+$/, '');
  return `${amount < 0n ? '-' : ''}${digits.slice(0, point)}${fraction && `.${fraction}`}`;
}

/** `0.0097 SOL` */
export function formatMoney(money: Money): string {
  return `${formatAmount(money)} ${symbolOf(money.asset)}`;
}

/** A fee or a rent, which is always in the native coin. */
export const formatLamports = (amount: bigint): string => formatMoney({ asset: NATIVE, amount });
