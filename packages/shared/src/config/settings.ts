import ipaddr from 'ipaddr.js';
import { z } from 'zod';
import { describeError } from '../log/index.ts';
import {
  ASSET_TABLE,
  ASSETS,
  type Asset,
  assetFields,
  hex32,
  MAX_EXPIRY_SECS,
  MAX_FILE_BYTES,
  NATIVE,
  NETWORKS,
  parseAmount,
  parseCustomer,
  STABLECOIN,
  solanaAddress,
  USUAL_EXPIRY_SECS,
} from '../protocol/index.ts';
import { DEFAULT_MAX_TOKENS, PROVIDERS } from './providers.ts';

export const USUAL_DRAIN_SECS = 30;
/** Compose, Kubernetes and the systemd unit wait longer than this, so that they fit any setting. */
export const MAX_DRAIN_SECS = 3600;

/** One or several, with white space between them. */
export const nodeUrls = z
  .string()
  .superRefine((text, context) => {
    const urls = text.trim().split(/\s+/);
    const [issue] = urls.flatMap((url) => z.url({ protocol: /^https?$/ }).safeParse(url).error?.issues ?? []);
    if (issue) context.addIssue({ ...issue, message: undefined });
  })
  .meta({ format: 'uri' });

const USUAL_RELAYS = [
  'wss://relay.elisym.network',
  'wss://relay.damus.io',
  'wss://nos.lol',
  'wss://relay.primal.net',
  'wss://relay.snort.social',
];

const count = (fallback: number, min = 1): z.ZodDefault<z.ZodInt> => z.int().min(min).default(fallback);

const fileBytes = z
  .int()
  .min(1)
  .max(MAX_FILE_BYTES)
  .default(25 * 2 ** 20);

/** A decimal amount, which must be a whole number of the asset's subunits. */
const coins = (asset: Asset): z.ZodNumber =>
  z.number().superRefine((amount, context) => {
    try {
      parseAmount(String(amount), asset);
    } catch (error) {
      context.addIssue({ code: 'custom', message: describeError(error) });
    }
  });

const customerKey = z.string().transform((text, context) => {
  const key = parseCustomer(text)?.key;
  if (!key) context.addIssue({ code: 'custom', message: 'must be an npub, a public key in hex or a wallet' });
  return key ?? z.NEVER;
});

/** Other tools write an empty string for what is not set. */
const optionalText = (schema: z.ZodType<string>): z.ZodOptional<z.ZodType<string | undefined>> =>
  z.preprocess((text) => (text === '' ? undefined : text), schema.optional()).optional();

const webAddress = optionalText(z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }));

export const nip05Name = z.string().regex(/^([\w.-]+@)?[^\s@/]+\.[^\s@/]+$/, 'must look like name@example.com');

export const identitiesSchema = z.object({
  github: z
    .object({
      username: z.string().regex(/^[a-zA-Z0-9-]{1,39}$/, 'must be a GitHub user name, with no @'),
      gist: z.string().regex(/^[a-f0-9]{1,64}$/, "must be the gist's id: the hex digits at the end of its address"),
    })
    .optional(),
  x: z
    .object({
      username: z.string().regex(/^\w{1,15}$/, 'must be an X user name, with no @'),
      tweet: z.string().regex(/^\d{1,25}$/, "must be the tweet's id in quotes: the digits at the end of its address"),
    })
    .optional(),
});

/** What each of the gateway's ports has of its own. */
const portSettings = {
  /** The port's address as buyers see it, when it is behind a proxy. */
  public_url: z.url({ protocol: /^https?$/ }).optional(),
  /** Proxies whose `X-Forwarded-For` is believed although they have a public address, or stand before another. */
  trusted_proxies: z
    .array(z.string().refine((text) => ipaddr.isValidCIDR(text), 'is not a network such as 203.0.113.0/24'))
    .default([]),
  requests_per_minute: count(600),
};

/** Everything in config.toml but the secrets. */
export const settingsSchema = z.object({
  name: z.string().min(1),
  description: z.string().default(''),
  picture: webAddress,
  banner: webAddress,
  website: webAddress,
  nip05: optionalText(nip05Name),
  bot: z.boolean().default(true),
  identities: identitiesSchema.optional(),
  /** The folder of `@elisym/cli` that it came from, where that is in a project. */
  imported_from: z.string().optional(),
  relays: z
    .array(z.url({ protocol: /^wss?$/ }))
    .min(1)
    .default(USUAL_RELAYS),
  public_key: hex32.optional(),
  payment: z
    .object({
      chain: z.literal('solana').default('solana'),
      network: z.enum(NETWORKS).default('devnet'),
      rpc_url: nodeUrls.optional(),
      address: solanaAddress.optional(),
      /** Lamports, for TOML skills that name no price. */
      job_price: z.int().min(0).optional(),
      payment_timeout_secs: z.int().min(1).max(MAX_EXPIRY_SECS).default(USUAL_EXPIRY_SECS),
    })
    .prefault({}),
  llm: z
    .object({
      provider: z.enum(PROVIDERS),
      model: z.string().min(1),
      max_tokens: count(DEFAULT_MAX_TOKENS),
      base_url: z.url({ protocol: /^https?$/ }).optional(),
      anthropic_workspace_id: z
        .string()
        .regex(/^[\w-]+$/, 'must be an id such as wrkspc_011CZk…')
        .optional(),
    })
    .optional(),
  /** By model: what a million tokens cost, in US dollars. */
  token_prices: z.record(z.string(), z.object({ input: z.number().min(0), output: z.number().min(0) })).default({}),
  /** Exchange rates, used only to show margins. We never fetch a rate. */
  ...assetFields(
    'usd_per_',
    ASSETS.filter((asset) => asset !== STABLECOIN),
    () => z.number().positive().optional(),
  ),
  worker: z
    .object({
      concurrency: count(64),
      /** Scripts at once; by default it follows the number of cores. */
      scripts: z.int().min(1).optional(),
      /** How long running jobs get to finish and be delivered, once the process is told to stop. */
      drain_secs: z.int().min(1).max(MAX_DRAIN_SECS).default(USUAL_DRAIN_SECS),
    })
    .prefault({}),
  /** For each run of a script. */
  sandbox: z
    .object({
      memory_mb: count(1024, 128),
      /** Threads count too. */
      processes: count(256, 32),
      /** The size of /tmp, and so of the largest file. */
      tmp_mb: count(256),
      /** For each skill with `cache: true`. */
      cache_mb: count(1024),
      /** By the name of a skill's folder: another folder, which its scripts may read. */
      data: z.record(z.string(), z.string().startsWith('/', 'must be a whole path, from /')).default({}),
    })
    .prefault({}),
  admission: z
    .object({
      max_input_chars: count(100_000),
      max_request_age_secs: count(600),
      open_invoices_per_customer: count(20),
      open_invoices: count(100_000),
      unpaid_input_mb: count(512),
      free_jobs_per_customer: count(20, 0),
      free_jobs: count(200, 0),
      free_window_secs: count(600),
      max_backlog_secs: count(120),
      block: z.array(customerKey).default([]),
      /** When not empty, nobody else is served. */
      allow: z.array(customerKey).default([]),
      refusals_per_minute: count(300, 0),
      pongs_per_minute: count(600),
    })
    .prefault({}),
  blossom: z
    .object({
      server: z.url({ protocol: /^https?$/ }).default('https://files.elisym.network'),
      /** The largest file that a customer may attach. */
      max_input_bytes: fileBytes,
      /** The largest file that a script may write as its result. */
      max_output_bytes: fileBytes,
    })
    .prefault({}),
  refunds: z
    .object({
      auto: z.boolean().default(false),
      /** The most that automatic refunds pay in any 24 hours. */
      ...assetFields('daily_cap_', ASSETS, (asset) => coins(asset).default(ASSET_TABLE[asset].dailyRefundCap)),
    })
    .prefault({}),
  x402: z
    .object({
      ...portSettings,
      /**
       * The product of these two is the largest priority fee that a buyer's transaction may ask us to pay: the price of
       * a compute unit in micro-lamports, and the number of units.
       */
      max_unit_price: z.int().min(1).max(5_000_000).default(50_000),
      max_units: z.int().min(20_000).max(1_400_000).default(400_000),
      /** The most that we spend in 24 hours on the fees of transactions that bring us no payment. */
      daily_loss_sol: coins(NATIVE).default(0.01),
    })
    .prefault({}),
  shop: z
    .object({
      ...portSettings,
      /** How buyers reach the operator. The shop shows it to everyone. */
      contact: optionalText(z.string().max(200)),
    })
    .prefault({}),
  ledger: z
    .object({
      /** How long a finished job keeps its input and result. */
      retention_days: z.number().min(0).max(36_500).default(7),
    })
    .prefault({}),
  recovery: z
    .object({
      delivery_retries: count(3, 0),
      max_retries: count(5, 0),
      interval_secs: count(60),
      /** How long a job waits out an outage before it fails. */
      deadline_secs: count(86_400),
    })
    .prefault({}),
});

export type Settings = z.infer<typeof settingsSchema>;
