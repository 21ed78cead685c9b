import { normalizeValues } from '../documents/index.ts';
import { dTag, NATIVE } from '../protocol/index.ts';
import { delegationOf } from './delegation.ts';
import { exampleOf } from './example.ts';
import { explainIssue, type Fields, fieldsSchema, LENIENT } from './fields.ts';
import type { FrontMatter } from './front-matter.ts';
import { findInside } from './inside.ts';
import { fieldsReadIn, MODES, type Report, reportIgnoredFields } from './modes.ts';
import { jsonAt, loadParamsSchema } from './params.ts';
import { looksLikePrice, type Pricing, priceOf } from './price.ts';
import { ratesOf } from './pricing.ts';
import type { Skill } from './skill.ts';

const AGENT_SKILL =
  'is missing; if this is an Agent Skills folder, make it sellable with "elisym skills new --from <its folder>"';

/** Used in place of required fields that are wrong, so that one pass can still report the problems of all other fields. */
const STAND_INS = { name: '(unnamed)', description: '(none)', capabilities: ['(none)'] };

function readFields(data: unknown, report: Report): { fields: Fields; faulty: Set<unknown> } | undefined {
  const normalized = normalizeValues(data, [fieldsSchema], (path, message) => {
    if (!looksLikePrice(data, path)) return report('warning', path, message);
    report('error', path, message.replace(', and is ignored', ', and looks like a price or an asset'));
  });
  const issues = fieldsSchema.safeParse(normalized, { error: explainIssue }).error?.issues ?? [];
  for (const { path, message } of issues) {
    if (LENIENT.includes(path[0])) report('warning', path, `${message}, so it is ignored`);
    else report('error', path, path[0] === 'capabilities' && message === 'is missing' ? AGENT_SKILL : message);
  }
  const faulty = new Set<unknown>(issues.map(({ path }) => path[0]));
  if (faulty.has(undefined)) return undefined;
  const sound = Object.entries(normalized ?? {}).filter(([key]) => !faulty.has(key));
  return { fields: fieldsSchema.parse({ ...STAND_INS, ...Object.fromEntries(sound) }), faulty };
}

/** The skill that a SKILL.md describes. If an error was reported, the caller must not sell what this returns. */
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
  const price = priceOf(fields, frontMatter, pricing, report);
  const imageFile = await imageFileOf(fields, folder, report);
  if (['mode', 'script', 'output_file', 'url'].some((key) => faulty.has(key))) return undefined;
  reportIgnoredFields(fields, report);
  const mode = MODES[fields.mode];
  const work = await mode.read({ fields, frontMatter, folder, report });
  if (!work) return undefined;
  const { takesInput } = mode;
  if (fields.input_text && !fields.input_mime) report('warning', ['input_text'], 'is ignored without input_mime');
  const params = fields.params_schema && (await loadParamsSchema(jsonAt(frontMatter, 'params_schema'), report));
  const paramsSchema = params?.paramsSchema;
  const skill: Skill = {
    name,
    description: fields.description,
    capabilities: fields.capabilities.filter((capability, index) => {
      if (!dTag(capability)) report('warning', ['capabilities', index], 'needs a letter or a digit, and is left out');
      return dTag(capability);
    }),
    price: price ?? { asset: NATIVE, amount: pricing.defaultPrice },
    pricing: price && ratesOf(fields, frontMatter, { price, paramsSchema, takesInput }, report),
    ...delegationOf(fields, faulty, price, report),
    ...params,
    image: fields.image,
    imageFile,
    takesInput,
    context: takesInput && fields.context,
    returnsFile: (await mode.returnsFile?.(work, fields.output_mime)) ?? false,
    inputText: takesInput && fields.input_mime ? fields.input_text : undefined,
    inputMime: fields.input_mime,
    outputMime: fieldsReadIn(fields).includes('output_mime') ? fields.output_mime : undefined,
    labels: fields.labels,
    contentWarning: warning === true ? '' : warning || undefined,
    folder,
    requires: fields.requires,
    refundRefusals: fields.refund_refusals,
    cache: fields.cache,
    maxInputChars: fields.max_input_chars,
    network: fields.network,
    env: fields.env.map((variable) => variable.replace('?', '')),
    optionalEnv: fields.env.filter((variable) => variable.endsWith('?')).map((variable) => variable.slice(0, -1)),
    maxExecutionMs: fields.max_execution_secs ? fields.max_execution_secs * 1000 : undefined,
    scriptTimeoutMs: fields.script_timeout_ms,
    rateLimit: limit && { windowSecs: limit.per_window_secs, max: limit.max_per_window },
    work,
  };
  return { ...skill, example: await exampleOf(skill, fields, frontMatter, report) };
}

/** The card's picture. A missing one is only a warning, since the skill can be sold without it. */
async function imageFileOf(fields: Fields, folder: string, report: Report): Promise<string | undefined> {
  if (fields.image || !fields.image_file) return undefined;
  const found = await findInside(folder, fields.image_file);
  if ('file' in found) return found.file;
  report(found.outside ? 'error' : 'warning', ['image_file'], found.fault);
  return undefined;
}
