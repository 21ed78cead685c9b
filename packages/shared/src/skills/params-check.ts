import { Ajv2020, type ErrorObject } from 'ajv/dist/2020.js';
import { RE2JS } from 're2js';
import { z } from 'zod';
import type { KeyPath } from '../documents/index.ts';
import { describeError } from '../log/index.ts';
import {
  isJsonObject,
  type JsonSchema,
  levelsOf,
  type Params,
  propertiesOf,
  valuesIn,
  whyParamsTooLarge,
} from '../protocol/index.ts';
import { type ResolvedSchema, resolveSchema, SchemaFault } from './params-schema.ts';
import { withDeclaredTypes } from './params-types.ts';
import type { CheckParams } from './skill.ts';

/* Import this file only when a schema is met, since Ajv is slow to load. */

const FORMATS = new Map<string, z.ZodType>([
  ['date', z.iso.date()],
  ['date-time', z.iso.datetime({ offset: true })],
  ['email', z.email()],
  ['hostname', z.hostname()],
  ['ipv4', z.ipv4()],
  ['ipv6', z.ipv6()],
  ['uri', z.string().regex(/^\S+$/).pipe(z.url())],
  ['uuid', z.guid()],
]);
/** The formats are checked by JavaScript's own regular expressions, so they get no long text. */
const MAX_FORMATTED_CHARS = 2048;
/** Each value is checked against every part of the schema that applies to it. */
const MAX_VALUES = 1000;
const MAX_FAULT_CHARS = 400;

/** RE2 takes time in proportion to the text, whatever the pattern. */
const linearRegExp = (pattern: string): RE2JS => RE2JS.compile(RE2JS.translateRegExp(pattern));

const ajv = new Ajv2020({
  strict: false,
  logger: false,
  useDefaults: true,
  ownProperties: true,
  // As floats, 0.07 is no multiple of 0.01.
  multipleOfPrecision: 9,
  code: { regExp: Object.assign(linearRegExp, { code: 'linearRegExp' }) },
});
for (const [name, format] of FORMATS)
  ajv.addFormat(name, (text) => text.length <= MAX_FORMATTED_CHARS && format.safeParse(text).success);

/** The same text for equal values, whatever the order of their keys. */
function canonical(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonical)}]`;
  if (!isJsonObject(value)) return JSON.stringify(value);
  const keys = Object.keys(value).sort();
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonical(value[key])}`)}}`;
}

// Ajv's own compares every two items.
ajv.removeKeyword('uniqueItems').addKeyword({
  keyword: 'uniqueItems',
  type: 'array',
  errors: false,
  error: { message: 'must not have an item twice' },
  validate: (wanted: boolean, items: unknown[]) => !wanted || new Set(items.map(canonical)).size === items.length,
});

const stepsOf = ({ instancePath }: ErrorObject): string[] => instancePath.split('/').slice(1);

/** Ajv's messages quote the schema, and never the data. */
function demandOf({ keyword, params, message = 'is not valid' }: ErrorObject): string {
  const listed = (values: unknown[]): string => values.map((value) => JSON.stringify(value)).join(', ');
  if (keyword === 'enum') return `must be one of ${listed(params.allowedValues)}`;
  if (keyword === 'const') return `must be ${listed([params.allowedValue])}`;
  return message.replace('NOT', 'not');
}

/** Words an error with only the names that the schema declares, since any other is the customer's own text. */
function faultOf(error: ErrorObject, { schema, parts }: ResolvedSchema): string {
  const declared = new Set(parts.flatMap((part) => [...propertiesOf(part.schema).keys()]));
  const steps = stepsOf(error);
  const firstUnknown = steps.findIndex((step) => !declared.has(step));
  const known = firstUnknown < 0 ? steps : steps.slice(0, firstUnknown);
  if (error.keyword === 'required' && firstUnknown < 0)
    return `The param ${[...known, error.params.missingProperty].join('.')} is missing`;
  if (steps.length === 0 && /^(additional|unevaluated)Properties$/.test(error.keyword)) {
    const names = [...propertiesOf(schema).keys()].join(', ');
    return `The request has a param that this skill does not know; it takes ${names || 'none'}`;
  }
  if (known.length === 0) return `${steps.length === 0 ? 'The params' : 'Each further param'} ${demandOf(error)}`;
  return `${firstUnknown < 0 ? 'The' : 'Each entry of the'} param ${known.join('.')} ${demandOf(error)}`;
}

/** Such as `__proto__` and `valueOf`, which could mislead Ajv or a script. */
const isReserved = (name: string): boolean => name in Object.prototype;

/** What is refused whatever the schema says. */
function whyUnfit(params: Params): string | undefined {
  const values = levelsOf(params).flat();
  if (values.length > MAX_VALUES) return `The params have more than ${MAX_VALUES} values`;
  if ([params, ...values].some((value) => isJsonObject(value) && Object.keys(value).some(isReserved)))
    return 'A param has a name that JavaScript reserves';
  // JSON can spell such a number, as 1e999, and would write it back as null.
  if (values.some((value) => typeof value === 'number' && !Number.isFinite(value)))
    return 'A param has a number that is too large';
  return whyParamsTooLarge(params);
}

/** Throws for what would otherwise show only as a customer's refusal. */
function checkPart({ schema, path }: ResolvedSchema['parts'][number]): void {
  const fail = (steps: KeyPath, message: string): never => {
    throw new SchemaFault([...path, ...steps], message);
  };
  const [error] = ajv.validateSchema(schema) ? [] : (ajv.errors ?? []);
  if (error) fail(stepsOf(error), demandOf(error));
  const reserved = [...propertiesOf(schema).keys()].find(isReserved);
  if (reserved) fail(['properties', reserved], 'is a name that JavaScript reserves; choose another');
  const patterns = [schema.pattern ?? [], Object.keys(schema.patternProperties ?? {})].flat();
  try {
    for (const pattern of patterns) linearRegExp(String(pattern));
  } catch (cause) {
    const keyword = schema.pattern === undefined ? 'patternProperties' : 'pattern';
    fail([keyword], `must be a regular expression with no lookaround or backreference (${describeError(cause)})`);
  }
  const mustPass = (steps: KeyPath, value: unknown): void => {
    const [fault] = ajv.validate(schema, structuredClone(value)) ? [] : (ajv.errors ?? []);
    if (fault) fail(steps, `${demandOf(fault)}${fault.params.type === 'string' ? '; put it in quotes' : ''}`);
  };
  for (const [at, choice] of valuesIn(schema.enum).entries()) mustPass(['enum', at], choice);
  if (schema.default !== undefined) mustPass(['default'], schema.default);
}

/** Makes the check of a `params_schema`. Throws `SchemaFault`. */
export function compileParamsSchema(
  written: unknown,
  warn: (path: KeyPath, message: string) => void,
): { paramsSchema: JsonSchema; checkParams: CheckParams } {
  const resolved = resolveSchema(written);
  const { schema, parts } = resolved;
  try {
    for (const part of parts) {
      checkPart(part);
      const { format } = part.schema;
      if (typeof format === 'string' && !FORMATS.has(format))
        warn([...part.path, 'format'], `is not checked; these are: ${[...FORMATS.keys()].join(', ')}`);
    }
    const validate = ajv.compile(schema);
    const checkParams: CheckParams = (given) => {
      // The sizes are judged twice, since a param that came as JSON text shows its own only once it is typed.
      const early = whyUnfit(given);
      if (early) return { fault: early };
      const params = withDeclaredTypes(given, [schema]);
      if (!isJsonObject(params)) return { fault: 'The params must be an object' };
      const unfit = whyUnfit(params);
      if (unfit) return { fault: unfit };
      const [error] = validate(params) ? [] : (validate.errors ?? []);
      const fault = error ? faultOf(error, resolved).slice(0, MAX_FAULT_CHARS) : whyParamsTooLarge(params);
      return fault ? { fault } : { params };
    };
    return { paramsSchema: schema, checkParams };
  } finally {
    // Ajv would keep every version of an edited skill.
    ajv.removeSchema();
  }
}
