import { type KeyPath, likelyKey, valueAt } from '../documents/index.ts';
import { describeError } from '../log/index.ts';
import {
  ASSETS,
  assetsOn,
  findToken,
  type Money,
  NATIVE,
  type Network,
  parseAmount,
  symbolOf,
} from '../protocol/index.ts';
import { type Fields, fieldsSchema } from './fields.ts';
import type { FrontMatter } from './front-matter.ts';
import type { Report } from './modes.ts';

export interface Pricing {
  /** Lamports, for TOML skills that name no price. */
  defaultPrice: bigint;
  network: Network;
}

const KNOWN = Object.keys(fieldsSchema.shape);
const MONEY_WORD =
  /^(pri[csz](e|es|ing)|preis|prix|pre[cç]i?o|costs?|fees?|amount|charge|pay(ment)?s?|currency|asset|coin|denom(ination)?|lamports|usd[ct]?)$/;

function isAboutMoney(key: string): boolean {
  const words = key
    .normalize('NFKC')
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .split(/[^\p{L}]+/u);
  return (
    words.some((word) => MONEY_WORD.test(word) || ASSETS.some((asset) => asset === word)) ||
    ['price', 'token'].includes(likelyKey(key, KNOWN) ?? '')
  );
}

function holdsMoney(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return Object.entries(value).some(([key, item]) => isAboutMoney(key) || holdsMoney(item));
}

/** Whether an unknown key of the front matter looks like a price or an asset, or holds one. */
export function looksLikePrice(data: unknown, path: KeyPath): boolean {
  return path[0] === 'pricing' || isAboutMoney(String(path.at(-1))) || holdsMoney(valueAt(data, path));
}

/** Reports a `price` or `token` with no value, and an asset that is named only in a comment. */
function reportIncompletePrice({ token }: Fields, frontMatter: FrontMatter, report: Report): void {
  const { data, lineOf, comments = [] } = frontMatter;
  for (const key of ['price', 'token']) {
    const isEmpty = lineOf([key]) !== undefined && valueAt(data, [key]) === undefined;
    if (isEmpty)
      report(
        'error',
        [key],
        `has no value; write ${key === 'price' ? 'an amount, or 0 for free' : ASSETS.join(' or ')}`,
      );
  }
  if (lineOf(['pricing']) !== undefined && valueAt(data, ['pricing']) === undefined)
    report('error', ['pricing'], 'has no value; indent its base and rates below it, or remove it');
  const aside = comments.find(({ path }) => path[0] === 'price')?.text ?? '';
  const meant = ASSETS.find((asset) => new RegExp(`^\\s*(in\\s+)?${asset}\\s*$`, 'i').test(aside));
  if (token === NATIVE && meant && meant !== token)
    report('error', ['price'], `is in ${symbolOf(token)}, whatever its comment says; add token: ${meant}`);
}

/** Undefined once an error has been reported. */
export function priceOf(fields: Fields, frontMatter: FrontMatter, pricing: Pricing, report: Report): Money | undefined {
  const { price, token, mint } = fields;
  reportIncompletePrice(fields, frontMatter, report);
  if (mint !== undefined && mint !== findToken(token, pricing.network)?.mint) {
    report('error', ['mint'], `is not that of ${token} on ${pricing.network}; remove it, and name the token alone`);
  }
  if (!assetsOn(pricing.network).includes(token)) {
    report(
      'error',
      ['token'],
      `${token} does not exist on ${pricing.network}; price the skill in ${assetsOn(pricing.network).join(' or ')}`,
    );
    return undefined;
  }
  if (price === undefined) {
    if (frontMatter.dialect === 'yaml') return { asset: token, amount: 0n };
    if (token === NATIVE) return { asset: token, amount: pricing.defaultPrice };
    report('error', ['token'], `${token} needs a price, for the agent's default price is in ${symbolOf(NATIVE)}`);
    return undefined;
  }
  try {
    return { asset: token, amount: parseAmount(price, token) };
  } catch (error) {
    report('error', ['price'], describeError(error));
    return undefined;
  }
}
