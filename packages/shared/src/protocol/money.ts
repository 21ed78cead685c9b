export const NETWORKS = ['devnet', 'testnet', 'mainnet'] as const;
export type Network = (typeof NETWORKS)[number];

export const ASSETS = ['sol', 'usdc'] as const;
export type Asset = (typeof ASSETS)[number];

/** An amount of one asset, in its subunits. */
export interface Money {
  asset: Asset;
  amount: bigint;
}

export const DECIMALS: Record<Asset, number> = { sol: 9, usdc: 6 };

/** Invoices carry amounts as JSON numbers. */
export const MAX_AMOUNT = BigInt(Number.MAX_SAFE_INTEGER);

/** Testnet has no USDC. */
export const USDC_MINT: Record<Network, string | undefined> = {
  devnet: '4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU',
  testnet: undefined,
  mainnet: 'EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v',
};

const DECIMAL = /^\+?(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,2}))?$/i;

/** Converts decimal text to subunits, exactly. The error's message reads on from the name of the field. */
export function parseAmount(text: string, asset: Asset): bigint {
  const written = text.trim();
  const match = written.length <= 64 ? DECIMAL.exec(written) : null;
  if (!match) {
    const advice = /^\d+,\d+$/.test(written) ? written.replace(',', '.') : 'a decimal such as 0.01';
    const fault = /^-[\d.]/.test(written) ? 'is negative' : 'is not a number';
    throw new RangeError(`${JSON.stringify(written.slice(0, 64))} ${fault}; write ${advice}`);
  }
  const [, whole = '', fraction = '', exponent = '0'] = match;
  const shift = DECIMALS[asset] + Number(exponent) - fraction.length;
  const digits = BigInt(whole + fraction);
  const scale = 10n ** BigInt(Math.abs(shift));
  if (shift < 0 && digits % scale !== 0n) {
    throw new RangeError(`${written} has more than the ${DECIMALS[asset]} decimals of ${asset.toUpperCase()}`);
  }
  const amount = shift < 0 ? digits / scale : digits * scale;
  if (amount > MAX_AMOUNT) throw new RangeError(`${written} is above ${formatMoney({ asset, amount: MAX_AMOUNT })}`);
  return amount;
}

/** Subunits as decimal text with no trailing zeros: `0.0097`. */
export function formatAmount({ asset, amount }: Money): string {
  const digits = (amount < 0n ? -amount : amount).toString().padStart(DECIMALS[asset] + 1, '0');
  const fraction = digits.slice(-DECIMALS[asset]).replace(/0+$/, '');
  return `${amount < 0n ? '-' : ''}${digits.slice(0, -DECIMALS[asset])}${fraction && `.${fraction}`}`;
}

/** `0.0097 SOL` */
export function formatMoney(money: Money): string {
  return `${formatAmount(money)} ${money.asset.toUpperCase()}`;
}
