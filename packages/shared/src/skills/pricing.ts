import { type KeyPath, valueAt } from '../documents/index.ts';
import { describeError } from '../log/index.ts';
import {
  formatMoney,
  type JsonSchema,
  type Money,
  type PriceRates,
  parseAmount,
  propertiesOf,
} from '../protocol/index.ts';
import type { Fields } from './fields.ts';
import type { FrontMatter } from './front-matter.ts';
import type { Report } from './modes.ts';
import { declaredTypes } from './params-types.ts';

const COUNTABLE: unknown[] = ['number', 'boolean', 'array'];

function isCountable(property: JsonSchema | undefined): boolean {
  const types = [...declaredTypes([property])].filter((type) => type !== 'null');
  return types.length > 0 && types.every((type) => COUNTABLE.includes(type));
}

/** Reads `pricing`. Every mistake in it is an error, since it could give work away. */
export function ratesOf(
  fields: Fields,
  frontMatter: FrontMatter,
  { price, paramsSchema, takesInput }: { price: Money; paramsSchema?: JsonSchema; takesInput: boolean },
  report: Report,
): PriceRates | undefined {
  if (!fields.pricing) return undefined;
  const written = valueAt(frontMatter.typedData(), ['pricing']);
  let isSound = true;
  const fail = (path: KeyPath, message: string): bigint => {
    report('error', ['pricing', ...path], message);
    isSound = false;
    return 0n;
  };
  const rate = (...path: KeyPath): bigint => {
    if (valueAt(written, path) === null) return fail(path, 'has no value; write an amount, or remove it');
    try {
      return parseAmount(String(valueAt(fields.pricing, path) ?? 0), price.asset);
    } catch (error) {
      return fail(path, describeError(error));
    }
  };
  const names = Object.keys(valueAt(written, ['per_param']) ?? {});
  const rates: PriceRates = {
    base: rate('base'),
    per1000Chars: rate('per_1000_chars'),
    perMb: rate('per_mb'),
    perParam: names.map((name) => [name, rate('per_param', name)]),
  };
  if (valueAt(written, ['per_param']) === null) fail(['per_param'], 'has no value; write {name: amount}, or remove it');
  // A schema that did not load has had its error.
  if (paramsSchema || fields.params_schema === undefined) {
    for (const name of names.filter((each) => !isCountable(propertiesOf(paramsSchema).get(each))))
      fail(['per_param', name], 'must be a param of params_schema whose type is integer, number, boolean or array');
  }
  if (!takesInput && rates.perMb > 0n) fail(['per_mb'], `is never charged, since ${fields.mode} takes no file`);
  if (!isSound) return undefined;
  const all = [rates.base, rates.per1000Chars, rates.perMb, ...rates.perParam.map(([, amount]) => amount)];
  if (fields.price === undefined || price.amount === 0n)
    fail([], 'needs a price, which is the most that a job may cost');
  else if (all.every((amount) => amount === 0n)) fail([], 'charges nothing; give it a base or a rate');
  else if (rates.base > price.amount)
    fail(['base'], `is above the price of ${formatMoney(price)}, which is the ceiling`);
  return rates;
}
