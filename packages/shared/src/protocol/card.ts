import { z } from 'zod';
import { decimalsOf, NETWORKS, type Network, symbolOf, tokenOf } from './assets.ts';
import {
  type DelegationOffer,
  type DelegationTerms,
  encodeDelegation,
  type Metered,
  wireDelegation,
  wireMetered,
} from './delegation.ts';
import { type EventTemplate, KIND, NETWORK_TAG, type NostrEvent } from './event.ts';
import { assetOf, solanaAddress } from './invoice.ts';
import { longList, parseJson } from './json.ts';
import { formatMoney, type Money } from './money.ts';
import { isJsonObject, type JsonSchema } from './params.ts';

export const CARD_LIMITS = { name: 64, description: 500, capabilities: 20, capability: 64 } as const;

/** A skill's `pricing`, in subunits of its asset. */
export interface PriceRates {
  base: bigint;
  per1000Chars: bigint;
  perMb: bigint;
  perParam: [name: string, rate: bigint][];
}

/** What a card says about one skill. */
export interface CardDetails {
  name: string;
  description: string;
  capabilities: string[];
  /** The price of every job, or with `pricing` the most that one may cost. */
  price: Money;
  pricing?: PriceRates;
  /** The schema of its params: of `type: object`, and with no `$ref`. */
  paramsSchema?: JsonSchema;
  /** A URL. */
  image?: string;
  /** False for a skill that answers the same whatever it is sent. */
  takesInput: boolean;
  inputMime?: string;
  /**
   * What a skill with an `inputMime` takes: a file alone (`none`), a file and text (`required`), or text and perhaps a
   * file (`optional`). If it is not set, the skill takes a file and perhaps text.
   */
  inputText?: 'none' | 'optional' | 'required';
  outputMime?: string;
  /** The skill remembers the earlier jobs of a conversation. */
  context?: boolean;
  /** It can be paid for by a pull from a wallet that has approved our delegate. */
  delegation?: DelegationTerms;
  /** Only with `delegation`. */
  metered?: Metered;
  /** Labels for the skill's content, as in NIP-32. */
  labels: { namespace: string; value: string }[];
  /** The reason for a NIP-36 content warning. An empty text warns without a reason. */
  contentWarning?: string;
}

export interface Payee {
  network: Network;
  address: string;
}

/** A replaceable Nostr event, such as a card or a profile. It gets its `created_at` when it is signed. */
export type Listing = Omit<EventTemplate, 'created_at'>;

/** A skill's or a capability's name as clients write it in tags. Apply it only once, since it escapes its own escapes. */
export function dTag(name: string): string {
  return name
    .toLowerCase()
    .replace(/[^a-z0-9\s-]/g, (unit) => `_${unit.charCodeAt(0).toString(16).padStart(2, '0')}`)
    .replace(/\s+/g, '-')
    .replace(/^-+|(?<!-)-+$/g, ''); // The look-behind keeps a long run of hyphens from costing its square.
}

/** What a skill says about its own content, on its card and on its results. */
export type ContentLabels = Pick<CardDetails, 'labels' | 'contentWarning'>;

export function labelTags({ labels, contentWarning }: ContentLabels): string[][] {
  const namespaces = new Set(labels.map(({ namespace }) => namespace));
  return [
    ...[...namespaces].map((namespace) => ['L', namespace]),
    ...labels.map(({ namespace, value }) => ['l', value, namespace]),
    ...(contentWarning === undefined ? [] : [['content-warning', contentWarning]]),
  ];
}

/** Without a `delegate`, the card offers neither delegation nor metering. */
export function card(details: CardDetails, { network, address }: Payee, delegate?: string): Listing {
  const offer = details.delegation && delegate ? { ...details.delegation, delegate } : undefined;
  const { asset, amount } = details.price;
  const payment = {
    chain: 'solana',
    network,
    address,
    job_price: Number(amount),
    token: asset,
    mint: tokenOf(asset, network)?.mint,
    decimals: decimalsOf(asset),
    symbol: symbolOf(asset),
  };
  return {
    kind: KIND.card,
    tags: [
      ['d', dTag(details.name)],
      ...[...new Set([NETWORK_TAG, ...details.capabilities])].map((capability) => ['t', capability]),
      ['k', String(KIND.request)],
      ['n', network],
      ...labelTags(details),
    ],
    content: JSON.stringify({
      name: details.name,
      description: details.description,
      capabilities: details.capabilities,
      image: details.image,
      ...(!details.takesInput && { static: true }),
      inputMime: details.inputMime,
      inputText: details.inputText,
      outputMime: details.outputMime,
      ...(details.context && { context: true }),
      paramsSchema: details.paramsSchema,
      pricing: details.pricing && {
        base: Number(details.pricing.base),
        per_1000_chars: Number(details.pricing.per1000Chars),
        per_mb: Number(details.pricing.perMb),
        per_param: Object.fromEntries(details.pricing.perParam.map(([name, rate]) => [name, Number(rate)])),
      },
      delegation: offer && encodeDelegation(offer),
      metered: offer && details.metered && { min_subunits: String(details.metered.min) },
      payment,
    }),
  };
}

/** Replaces a card that is no longer on sale. It has both networks' `n` tags, since clients filter by that tag. */
export function withdrawnCard(d: string): Listing {
  const tags = [
    ['d', d],
    ['t', NETWORK_TAG],
    ['n', 'devnet'],
    ['n', 'mainnet'],
  ];
  return { kind: KIND.card, tags, content: JSON.stringify({ deleted: true }) };
}

const subunits = z.int().nonnegative().transform(BigInt);
const wireRates = z
  .strictObject({
    base: subunits,
    per_1000_chars: subunits,
    per_mb: subunits,
    per_param: z.record(z.string(), subunits),
  })
  .transform(
    (wire): PriceRates => ({
      base: wire.base,
      per1000Chars: wire.per_1000_chars,
      perMb: wire.per_mb,
      perParam: Object.entries(wire.per_param),
    }),
  );

const wireCard = z.object({
  name: z.string(),
  description: z.string().default(''),
  capabilities: longList((item) => typeof item === 'string').default([]),
  static: z.boolean().catch(false),
  inputMime: z.string().optional().catch(undefined),
  inputText: z.enum(['none', 'optional', 'required']).optional().catch(undefined),
  context: z.boolean().optional().catch(undefined),
  paramsSchema: z.custom<JsonSchema>(isJsonObject).optional().catch(undefined),
  pricing: wireRates.optional().catch(undefined),
  delegation: wireDelegation.optional().catch(undefined),
  metered: wireMetered.optional().catch(undefined),
  payment: z.object({
    network: z.enum(NETWORKS),
    address: solanaAddress,
    job_price: z.int().nonnegative().nullish(),
    token: z.string().optional(),
    mint: z.string().optional(),
  }),
});

/** On a card and in a `SKILL.md`, a price of 0 means that the skill is free. A job says so by its method. */
export const isFreePrice = ({ amount }: Money): boolean => amount === 0n;

export const formatPrice = (price: Money): string => (isFreePrice(price) ? 'free' : formatMoney(price));

/** Whether a request without a file is of no use to the skill. */
export function needsFile(details: Pick<CardDetails, 'takesInput' | 'inputMime' | 'inputText'>): boolean {
  return details.takesInput && details.inputMime !== undefined && details.inputText !== 'optional';
}

/** What a customer reads from a card. */
export type Card = Omit<CardDetails, keyof ContentLabels | 'delegation'> & Payee & { delegation?: DelegationOffer };

/** Undefined for a card that is withdrawn, malformed or priced in an asset that we do not know. */
export function readCard(event: Pick<NostrEvent, 'content'>): Card | undefined {
  const wire = parseJson(event.content, wireCard);
  const asset = wire && assetOf(wire.payment, wire.payment.network);
  if (!wire || !asset) return undefined;
  const { payment, static: isStatic, ...details } = wire;
  const price = { asset, amount: BigInt(payment.job_price ?? 0) };
  return { ...details, takesInput: !isStatic, price, network: payment.network, address: payment.address };
}

export interface Profile {
  name: string;
  description: string;
  picture?: string;
  banner?: string;
  website?: string;
  nip05?: string;
  bot: boolean;
}

export function profile(
  publicKey: string,
  { name, description, picture, banner, website, nip05, bot }: Profile,
): Listing {
  const shown = picture ?? `https://robohash.org/${publicKey}`;
  const address = nip05 && (nip05.includes('@') ? nip05 : `_@${nip05}`);
  const content = { name, about: description, picture: shown, banner, nip05: address, website, bot };
  return { kind: KIND.profile, tags: [], content: JSON.stringify(content) };
}
