import { html } from 'hono/html';
import { asText, type ParamField } from '../params.ts';
import type { Markup } from './layout.ts';

const INPUT_TYPES = new Map([
  ['date', 'date'],
  ['email', 'email'],
  ['uri', 'url'],
]);
/** A text that may be longer gets several lines. */
const ONE_LINE_CHARACTERS = 200;

const numberIn = (value: unknown): number | undefined => (typeof value === 'number' ? value : undefined);

/** `page_count` is shown as `Page count`. */
function labelOf({ name, schema }: ParamField): string {
  if (typeof schema.title === 'string') return schema.title;
  return name.replace(/[_-]+/g, ' ').replace(/^./u, (first) => first.toUpperCase());
}

function hintOf({ schema, control }: ParamField): string {
  const [min, max, longest] = [schema.minimum, schema.maximum, schema.maxLength].map(numberIn);
  const range = [min !== undefined && `at least ${min}`, max !== undefined && `at most ${max}`].filter(Boolean);
  const hints = [
    typeof schema.description === 'string' && schema.description.trim(),
    range.length === 2 ? `From ${min} to ${max}` : range.length > 0 && `Must be ${range[0]}`,
    longest !== undefined && `Up to ${longest} characters`,
    control === 'lines' && 'One on each line',
    control === 'json' && 'Write it as JSON',
  ];
  return hints.flatMap((hint) => (hint ? hint.replace(/(?<=[\p{L}\p{N})])$/u, '.') : [])).join(' ');
}

function controlOf(field: ParamField, id: string, value: string): Markup {
  const { key, schema, control, choices, isRequired } = field;
  const common = html`id="${id}" name="${key}" aria-describedby="${id}-hint" ${isRequired && 'required'}`;
  if (control === 'select') {
    const options = choices.map(
      (choice) =>
        html`<option value="${choice.value}" ${choice.value === value && 'selected'}>${choice.label}</option>`,
    );
    const none = schema.default == null && html`<option value="">${isRequired ? 'Choose…' : 'Not set'}</option>`;
    return html`<select ${common}>${none}${options}</select>`;
  }
  if (control === 'number') {
    const isWhole = [schema.type].flat().includes('integer');
    const [min, max] = [schema.minimum, schema.maximum].map(numberIn);
    // A browser counts its steps from `min`.
    const lowest = min !== undefined && html`min="${isWhole ? Math.ceil(min) : min}"`;
    return html`<input type="number" ${common} value="${value}" step="${isWhole ? 1 : 'any'}" ${lowest} ${max !== undefined && html`max="${max}"`}>`;
  }
  const isShort = schema.format ?? schema.pattern ?? (numberIn(schema.maxLength) ?? Infinity) <= ONE_LINE_CHARACTERS;
  const [example] = [schema.examples ?? []].flat();
  const placeholder = control !== 'lines' && example !== undefined && html`placeholder="${asText(example)}"`;
  if (control === 'text' && isShort && !value.includes('\n'))
    return html`<input type="${INPUT_TYPES.get(String(schema.format)) ?? 'text'}" ${common} ${placeholder} value="${value}">`;
  return html`<textarea ${common} ${placeholder} rows="2" dir="auto">\n${value}</textarea>`;
}

export function paramField(field: ParamField, index: number, values: URLSearchParams): Markup {
  const { key, control, choices, isRequired, schema } = field;
  const [id, label, given] = [`param-${index}`, labelOf(field), values.getAll(key)];
  const hint = html`<p class="hint" id="${id}-hint">${hintOf(field)}</p>`;
  const box = (value: string, text: string): Markup =>
    html`<label class="tick"><input type="checkbox" name="${key}" value="${value}" aria-describedby="${id}-hint" ${given.includes(value) && 'checked'}>${text}</label>`;
  if (control === 'checkbox') return html`<div class="field">${box('true', label)}${hint}</div>`;
  if (control === 'checkboxes')
    return html`<fieldset class="field"><legend>${label}</legend>${choices.map((each) => box(each.value, each.label))}${hint}</fieldset>`;
  const optional = !isRequired && schema.default == null && html` <small>optional</small>`;
  return html`<div class="field"><label for="${id}">${label}${optional}</label>${controlOf(field, id, given[0] ?? '')}${hint}</div>`;
}
