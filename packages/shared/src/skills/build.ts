import { tidy } from '../documents/index.ts';
import { describeError } from '../log/index.ts';
import { dTag, type Money, type Network, parseAmount, USDC_MINT } from '../protocol/index.ts';
import { explainIssue, type Fields, fieldsSchema, LENIENT } from './fields.ts';
import type { Dialect, FrontMatter } from './front-matter.ts';
import { findInside } from './inside.ts';
import type { Skill } from './skill.ts';
import { type Report, returnsFile, workOf } from './work.ts';

export interface Pricing {
  /** Lamports, for TOML skills that name no price. */
  defaultPrice: bigint;
  network: Network;
}

/** They take the place of faulty fields, so that the faults of the others are found in the same pass. */
const STAND_INS = { name: '(unnamed)', description: '(none)', capabilities: ['(none)'] };

function readFields(data: unknown, report: Report): { fields: Fields; faulty: Set<unknown> } | undefined {
  const tidied = tidy(data, [fieldsSchema], (path, message) => report('warning', path, message));
  const issues = fieldsSchema.safeParse(tidied, { error: explainIssue }).error?.issues ?? [];
  for (const { path, message } of issues) {
    if (LENIENT.includes(path[0])) report('warning', path, `${message}, so it is ignored`);
    else report('error', path, message);
  }
  const faulty = new Set<unknown>(issues.map(({ path }) => path[0]));
  if (faulty.has(undefined)) return undefined;
  const sound = Object.entries(tidied ?? {}).filter(([key]) => !faulty.has(key));
  return { fields: fieldsSchema.parse({ ...STAND_INS, ...Object.fromEntries(sound) }), faulty };
}

/** The skill that a SKILL.md describes. Once an error has been reported it is a draft at best, and not for sale. */
export async function buildSkill(
  folder: string,
  frontMatter: FrontMatter,
  pricing: Pricing,
  report: Report,
): Promise<Skill | undefined> {
  const read = readFields(frontMatter.data, report);
  if (!read) return undefined;
  const { fields, faulty } = read;
  const { name, rate_limit: limit, content_warning: warning } = fields;
  if (dTag(name) === '') report('error', ['name'], 'needs a letter or a digit');
  for (const key of ['delegation', 'metered'] as const) {
    if (fields[key] !== undefined)
      report('warning', [key], 'is not supported; the skill is sold by invoice, at its whole price');
  }
  const price = priceOf(fields, frontMatter.dialect, pricing, report);
  const imageFile = await imageFileOf(fields, folder, report);
  if (['mode', 'script', 'output_file'].some((key) => faulty.has(key))) return undefined;
  const work = await workOf(fields, frontMatter, folder, report);
  if (!work) return undefined;
  const takesInput = work.mode === 'llm' || work.mode === 'dynamic-script';
  if (fields.input_text && !fields.input_mime) report('warning', ['input_text'], 'is ignored without input_mime');
  return {
    name,
    description: fields.description,
    capabilities: fields.capabilities.filter((capability, index) => {
      if (!dTag(capability)) report('warning', ['capabilities', index], 'needs a letter or a digit, and is left out');
      return dTag(capability);
    }),
    price: price ?? { asset: 'sol', amount: pricing.defaultPrice },
    image: fields.image,
    imageFile,
    takesInput,
    context: takesInput && fields.context,
    returnsFile: await returnsFile(work, fields.output_mime),
    inputText: takesInput && fields.input_mime ? fields.input_text : undefined,
    inputMime: fields.input_mime,
    outputMime: fields.output_mime,
    labels: fields.labels,
    contentWarning: warning === true ? '' : warning || undefined,
    folder,
    network: fields.network,
    env: fields.env.map((variable) => variable.replace('?', '')),
    optionalEnv: fields.env.filter((variable) => variable.endsWith('?')).map((variable) => variable.slice(0, -1)),
    maxExecutionMs: fields.max_execution_secs ? fields.max_execution_secs * 1000 : undefined,
    scriptTimeoutMs: fields.script_timeout_ms,
    rateLimit: limit && { windowSecs: limit.per_window_secs, max: limit.max_per_window },
    work,
  };
}

function priceOf(
  { price, token, mint }: Fields,
  dialect: Dialect,
  pricing: Pricing,
  report: Report,
): Money | undefined {
  if (mint !== undefined && (token === 'sol' || mint !== USDC_MINT[pricing.network])) {
    report('error', ['mint'], `is not that of ${token} on ${pricing.network}; remove it, and name the token alone`);
  }
  if (token === 'usdc' && !USDC_MINT[pricing.network]) {
    report('error', ['token'], `usdc does not exist on ${pricing.network}; price the skill in sol`);
    return undefined;
  }
  if (price === undefined) {
    if (dialect === 'yaml') return { asset: token, amount: 0n };
    if (token === 'sol') return { asset: token, amount: pricing.defaultPrice };
    report('error', ['token'], `${token} needs a price, for the agent's default price is in SOL`);
    return undefined;
  }
  try {
    return { asset: token, amount: parseAmount(price, token) };
  } catch (error) {
    report('error', ['price'], describeError(error));
    return undefined;
  }
}

/** A picture that is missing is no reason to stop selling. */
async function imageFileOf(fields: Fields, folder: string, report: Report): Promise<string | undefined> {
  if (fields.image || !fields.image_file) return undefined;
  const found = await findInside(folder, fields.image_file);
  if ('file' in found) return found.file;
  report(found.outside ? 'error' : 'warning', ['image_file'], found.fault);
  return undefined;
}
