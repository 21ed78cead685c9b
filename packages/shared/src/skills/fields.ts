import { z } from 'zod';
import { AGENT_SECRETS } from '../config/environment.ts';
import { PROVIDERS } from '../config/index.ts';
import { ASSETS, CARD_LIMITS, DELEGATION_MECHANISM, NATIVE, subunitsText } from '../protocol/index.ts';
import { headersSchema } from './http-mode.ts';

const DAY_MS = 86_400_000;
const WEEK_SECS = 604_800;
const YEAR_SECS = 31_536_000;
const AGENT_SECRET = new RegExp(`^(${AGENT_SECRETS.join('|')})(_FILE)?\\??$`, 'i');

const text = z.string().trim().min(1);
const AMOUNT = 'must be a decimal such as 0.01';
const amount = z.string(AMOUNT);
const table = z.looseObject({});
const webUrl = z.url({ protocol: /^https?$/, error: 'must be a URL that starts with https:// or http://' });
const mime = text.max(255).regex(/^[\w.+*-]+\/[\w.+*-]+/, 'must be a media type such as image/png');
const mimes = z.union([z.literal('*'), mime], 'must be a media type such as image/png');
/** Both model APIs refuse other names. */
const identifier = z.string().regex(/^\w[\w-]{0,63}$/, 'must be 1 to 64 letters, digits, _ or -');

function uniqueNames(items: { name: string }[], context: z.RefinementCtx): void {
  for (const [index, { name }] of items.entries()) {
    if (items.findIndex((item) => item.name === name) === index) continue;
    context.addIssue({ code: 'custom', path: [index, 'name'], message: `"${name}" is used twice; rename one` });
  }
}

const parameter = z.object({ name: identifier, description: text, required: z.boolean().optional() });

const tool = z.object({
  name: identifier,
  description: text,
  command: z.tuple([text], z.string(), 'must be a list such as ["python3", "scripts/run.py"]').meta({ argv: true }),
  parameters: z.array(parameter).superRefine(uniqueNames).default([]),
});

/** A `?` at the end marks one that the scripts can do without. */
const variable = z
  .string()
  .regex(/^[A-Za-z_]\w*\??$/, "must be a variable's name alone; its value comes from the agent's environment")
  .refine((name) => !AGENT_SECRET.test(name), {
    error: ({ input }) => `names ${input}, a secret of the agent's own that no script may have; remove it`,
  });

/** `ugc` is NIP-32's namespace for a label that names none. */
const label = z.preprocess(
  (item) => (typeof item === 'string' ? { value: item } : item),
  z.object({ namespace: text.max(255).default('ugc'), value: text.max(255) }),
);

/** The front matter of a SKILL.md, in either dialect. */
export const fieldsSchema = z.object({
  name: text.max(CARD_LIMITS.name),
  description: text.max(CARD_LIMITS.description),
  capabilities: z.array(text.max(CARD_LIMITS.capability)).min(1).max(CARD_LIMITS.capabilities),
  price: amount.optional(),
  pricing: z
    .object({
      base: amount.optional(),
      per_1000_chars: amount.optional(),
      per_mb: amount.optional(),
      per_param: z.record(z.string(), z.union([amount, z.number(), z.undefined()], AMOUNT)).optional(),
    })
    .optional(),
  /** Read from `typedData`, as are the `example_params`. */
  params_schema: table.optional(),
  token: z.enum(ASSETS).default(NATIVE),
  mint: text.optional(),
  image: webUrl.max(2048).optional(),
  image_file: text.optional(),
  labels: z.array(label).max(20).default([]),
  content_warning: z.union([z.boolean(), z.string().max(255)], 'must be a reason, or true').optional(),
  mode: z.enum(['llm', 'static-file', 'static-script', 'dynamic-script', 'http']).default('llm'),
  provider: z.enum(PROVIDERS).optional(),
  model: text.optional(),
  max_tokens: z.int().min(1).optional(),
  max_job_tokens: z.int().min(1).optional(),
  reasoning_effort: z.enum(['none', 'minimal', 'low', 'medium', 'high', 'xhigh', 'max']).optional(),
  base_url: webUrl.optional(),
  tools: z.array(tool).superRefine(uniqueNames).default([]),
  workspace: z.boolean().default(false),
  max_tool_rounds: z.int().min(1).default(10),
  script: text.optional(),
  script_args: z.array(z.string(), 'must be a list such as ["--top", "3"]').meta({ argv: true }).default([]),
  script_timeout_ms: z.int().min(1).max(DAY_MS).default(60_000),
  output_file: text.optional(),
  url: webUrl.optional(),
  headers: headersSchema.optional(),
  body: z.enum(['json', 'params', 'raw']).optional(),
  input_mime: mimes.optional(),
  input_text: z.enum(['none', 'optional', 'required']).optional(),
  context: z.boolean().default(false),
  delegation: z
    .object({
      mechanism: z.enum([DELEGATION_MECHANISM]),
      suggested_cap_subunits: z
        .string()
        .refine((cap) => subunitsText.safeParse(cap).success, "must be a whole number of subunits, such as '5000000'")
        .transform(BigInt),
      expires_at: z.int().nullish(),
    })
    .optional(),
  metered: z.object({ min: amount }).optional(),
  output_mime: mime.optional(),
  example: z.string('must be one input, as text').optional(),
  example_file: text.optional(),
  example_params: table.optional(),
  requires: z
    .record(
      z.string().regex(/^\w[\w.+-]*$/),
      text,
      'must give each program with how to get it, such as {jq: sudo apt install jq}',
    )
    .optional(),
  refund_refusals: z.boolean().default(false),
  cache: z.boolean().default(false),
  max_input_chars: z.int().min(1).optional(),
  network: z.enum(['public', 'none', 'host']).default('public'),
  env: z.array(variable).default([]),
  max_execution_secs: z.int().min(0).max(WEEK_SECS).optional(),
  rate_limit: z.object({ per_window_secs: z.int().min(1).max(YEAR_SECS), max_per_window: z.int().min(1) }).optional(),
});

/** A fault in one of these fields only warns, because skills that the first release sold may have any value there. */
export const LENIENT: unknown[] = ['input_text', 'context', 'example', 'cache', 'reasoning_effort'];

/** Values that `@elisym/cli` knows, and that we cannot sell by. */
const UNSUPPORTED: Record<string, string[]> = { mode: ['x402', 'onchain'] };

export type Fields = z.infer<typeof fieldsSchema>;

const KINDS: Record<string, string> = {
  string: 'text',
  number: 'a whole number, in digits alone',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list such as ["one", "two"]',
  object: 'a set of keys and values',
};

/** Words a zod issue so that it continues a sentence which begins with the field's name. */
export function explainIssue(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      return issue.input === undefined ? 'is missing' : `must be ${KINDS[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      if (UNSUPPORTED[String(issue.path?.[0])]?.includes(String(issue.input).toLowerCase())) {
        return `${issue.input} is not supported; use ${issue.values.join(' or ')}`;
      }
      return `must be ${issue.values.join(' or ')}, not ${JSON.stringify(issue.input)}`;
    case 'too_small':
      return issue.origin === 'number' ? `must be at least ${issue.minimum}` : 'must not be empty';
    case 'too_big':
      if (issue.origin === 'string') return `is longer than ${issue.maximum} characters; shorten it`;
      return issue.origin === 'array' ? `has more than ${issue.maximum} entries` : `must be at most ${issue.maximum}`;
    default:
      return undefined;
  }
}
