import type { Settings } from '../config/index.ts';
import type { Tokens } from '../ledger/index.ts';

/** Undefined unless the operator has given the model's prices. Cached tokens count as any others. */
export function dollarsFor(
  { input, output }: Tokens,
  model: string,
  { token_prices }: Pick<Settings, 'token_prices'>,
): number | undefined {
  const price = Object.hasOwn(token_prices, model) ? token_prices[model] : undefined;
  return price && (input * price.input + output * price.output) / 1e6;
}

/** `$12.50`, `$0.0031` */
export function formatDollars(dollars: number): string {
  const size = Math.abs(dollars);
  return `${dollars < 0 ? '-' : ''}$${size >= 0.1 || size === 0 ? size.toFixed(2) : size.toPrecision(2)}`;
}
