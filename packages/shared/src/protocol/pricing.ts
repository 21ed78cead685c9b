import type { Asset } from './assets.ts';
import { type CardDetails, formatPrice, type PriceRates } from './card.ts';
import type { JobInput } from './input.ts';
import { formatAmount, formatMoney, type Money } from './money.ts';
import { isJsonObject, type JsonSchema, type Params, propertiesOf } from './params.ts';

type PricedSkill = Pick<CardDetails, 'price' | 'pricing' | 'paramsSchema' | 'inputMime'>;

/** What a price depends on. The params are typed, and have their defaults. */
export type PricedInput = Pick<JobInput, 'text' | 'params'> & { attachment?: { size: number } };

/** A client that must send some text sends a space. A longer blank text is charged, since a model reads it like any other. */
const MAX_FREE_BLANK_CHARS = 16;

const dividedUp = (dividend: bigint, divisor: bigint): bigint => (dividend + divisor - 1n) / divisor;

/** Code points, so that an emoji counts once. */
const charactersIn = (text: string): number => text.replace(/[\u{10000}-\u{10ffff}]/gu, '.').length;

/** Text that the customer wrote into params is work like any other. A number, a switch, a choice or a default is not. */
function charactersInParams(params: Params, schema: JsonSchema | undefined): number {
  const declared = propertiesOf(schema);
  const lengths = Object.entries(params).map(([name, value]) => {
    const length = charactersIn(typeof value === 'string' ? value : JSON.stringify(value));
    const property = declared.get(name);
    if (!property) return charactersIn(name) + length;
    const isChoice = [property, property.items].some((each) => isJsonObject(each) && (each.enum ?? each.const));
    const isDefault = JSON.stringify(value) === JSON.stringify(property.default);
    return isChoice || isDefault || value === null || ['number', 'boolean'].includes(typeof value) ? 0 : length;
  });
  return lengths.reduce((sum, length) => sum + length, 0);
}

/** The rate for each unit of a number, each item of a list, or a switch that is on. Rounded up to a subunit, and never negative. */
function chargeFor(value: unknown, rate: bigint): bigint {
  const units = Array.isArray(value) ? value.length : value === true ? 1 : value;
  if (typeof units !== 'number' || units <= 0) return 0n;
  // By its decimal digits, since 0.1 as a float is a little more than a tenth.
  const [mantissa = '', exponent] = units.toExponential().split('e');
  const digits = mantissa.replace('.', '');
  const shift = Number(exponent) - digits.length + 1;
  const scale = 10n ** BigInt(Math.abs(shift));
  return shift < 0 ? dividedUp(BigInt(digits) * rate, scale) : BigInt(digits) * rate * scale;
}

/** What a job with this input costs. It may be above the skill's `price`, and the job is then not for sale. */
export function priceFor(skill: PricedSkill, { text, params = {}, attachment }: PricedInput): Money {
  const { price, pricing } = skill;
  if (!pricing) return price;
  const bytes = attachment?.size ?? 0;
  // A skill with no `inputMime` reads its file as text. The file is not fetched before payment, so each byte counts.
  const characters =
    (text.trim() || text.length > MAX_FREE_BLANK_CHARS ? charactersIn(text) : 0) +
    charactersInParams(params, skill.paramsSchema) +
    (skill.inputMime ? 0 : bytes);
  const charges = [
    dividedUp(BigInt(characters), 1000n) * pricing.per1000Chars,
    dividedUp(BigInt(bytes), 1_000_000n) * pricing.perMb,
    ...pricing.perParam.map(([name, rate]) => chargeFor(params[name], rate)),
  ];
  return { asset: price.asset, amount: charges.reduce((sum, charge) => sum + charge, pricing.base) };
}

/** No job of the skill costs less, except by a fraction of a param. */
export function lowestPrice({ price, pricing }: Pick<CardDetails, 'price' | 'pricing'>): Money {
  if (!pricing) return price;
  const rates = [pricing.per1000Chars, pricing.perMb, ...pricing.perParam.map(([, rate]) => rate)];
  const leastRate = rates.reduce((least, rate) => (rate > 0n && rate < least ? rate : least), price.amount);
  return { asset: price.asset, amount: pricing.base || leastRate };
}

/** `free`, `0.01 SOL`, or with `pricing` `0.001 to 0.01 SOL` */
export function formatPriceRange(skill: Pick<CardDetails, 'price' | 'pricing'>): string {
  const lowest = lowestPrice(skill);
  return `${lowest.amount < skill.price.amount ? `${formatAmount(lowest)} to ` : ''}${formatPrice(skill.price)}`;
}

/** `0.001 SOL + 0.002 per 1000 characters + 0.0005 × copies` */
export function formatRates(asset: Asset, { base, per1000Chars, perMb, perParam }: PriceRates): string {
  const rates: PriceRates['perParam'] = [
    ['per 1000 characters', per1000Chars],
    ['per MB', perMb],
    ...perParam.map(([name, rate]): [string, bigint] => [`× ${name}`, rate]),
  ];
  const charged = rates.flatMap(([unit, amount]) => (amount > 0n ? `${formatAmount({ asset, amount })} ${unit}` : []));
  return [formatMoney({ asset, amount: base }), ...charged].join(' + ');
}
