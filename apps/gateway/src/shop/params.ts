import { isJsonObject, type JobInput, type JsonSchema, type Params, propertiesOf } from '@elisym-fleet/shared/protocol';
import { declaredTypes, type Skill } from '@elisym-fleet/shared/skills';

/* Which control of a form stands for each param of a schema, and how values go into the form and come back. */

export interface Choice {
  value: string;
  label: string;
}

export interface ParamField {
  name: string;
  /** Its name in the form. */
  key: string;
  schema: JsonSchema;
  isRequired: boolean;
  control: 'select' | 'checkbox' | 'checkboxes' | 'number' | 'text' | 'lines' | 'json';
  choices: Choice[];
}

const YES_OR_NO = [
  { value: 'true', label: 'Yes' },
  { value: 'false', label: 'No' },
];

export const asText = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));

/** From `enum`, or from branches that are each a `const` with perhaps a `title`. */
function choicesOf(schema: unknown): Choice[] {
  if (!isJsonObject(schema)) return [];
  const listed = Array.isArray(schema.enum) ? schema.enum.map((value) => ({ const: value })) : undefined;
  const branches: unknown[] = listed ?? [schema.oneOf ?? schema.anyOf ?? schema].flat();
  const fixed = branches.filter(isJsonObject).filter((branch) => 'const' in branch);
  if (fixed.length < branches.length) return [];
  return fixed.map((branch) => ({ value: asText(branch.const), label: asText(branch.title ?? branch.const) }));
}

/** The one type that a schema allows besides null, if there is just one. */
function soleType(schema: unknown): unknown {
  const types = [...declaredTypes([schema])].filter((type) => type !== 'null');
  return types.length === 1 ? types[0] : undefined;
}

function controlFor(schema: JsonSchema, isRequired: boolean): Pick<ParamField, 'control' | 'choices'> {
  const [choices, itemChoices, type] = [choicesOf(schema), choicesOf(schema.items), soleType(schema)];
  if (choices.length > 0) return { control: 'select', choices };
  if (itemChoices.length > 0) return { control: 'checkboxes', choices: itemChoices };
  // A box cannot tell "no" from "not given".
  if (type === 'boolean')
    return { control: isRequired || 'default' in schema ? 'checkbox' : 'select', choices: YES_OR_NO };
  if (type === 'number') return { control: 'number', choices };
  if (type === 'array' && ['string', 'number'].includes(String(soleType(schema.items))))
    return { control: 'lines', choices };
  return { control: type === 'array' || type === 'object' ? 'json' : 'text', choices };
}

export function paramFields({ paramsSchema }: Pick<Skill, 'paramsSchema'>): ParamField[] {
  const required = [paramsSchema?.required].flat();
  return [...propertiesOf(paramsSchema)].map(([name, schema]) => {
    const isRequired = required.includes(name) && !('default' in schema);
    return { name, key: `params.${name}`, schema, isRequired, ...controlFor(schema, isRequired) };
  });
}

/** A form sends nothing for a box that is not ticked. These values then stand, where a default would otherwise come back. */
export function untickedParams(fields: ParamField[]): Params {
  const entries = fields.flatMap(({ name, control, schema, isRequired }): [string, unknown][] => {
    if (control === 'checkbox') return [[name, false]];
    return control === 'checkboxes' && (isRequired || 'default' in schema) ? [[name, []]] : [];
  });
  return Object.fromEntries(entries);
}

/** The values of a form that is filled in with this input, and with the defaults of the params that it lacks. */
export function formValues(skill: Skill, { text = '', params = {} }: Partial<JobInput> = {}): URLSearchParams {
  const values = new URLSearchParams({ input: text });
  for (const { name, key, schema, control } of paramFields(skill)) {
    const value = Object.hasOwn(params, name) ? params[name] : schema.default;
    if (value === undefined || value === null) continue;
    const items = [value].flat().map(asText);
    if (control === 'checkboxes') for (const item of items) values.append(key, item);
    else values.set(key, control === 'lines' ? items.join('\n') : asText(value));
  }
  return values;
}

/** Turns what was typed as one item to a line into a list. */
export function withLinesAsLists(skill: Skill, input: JobInput): JobInput {
  if (!input.params) return input;
  const lists = paramFields(skill).flatMap(({ name, control }) => (control === 'lines' ? name : []));
  const entries = Object.entries(input.params).map(([name, value]): [string, unknown] => [
    name,
    lists.includes(name) && typeof value === 'string' ? value.split('\n').filter((line) => line.trim()) : value,
  ]);
  return { ...input, params: Object.fromEntries(entries) };
}
