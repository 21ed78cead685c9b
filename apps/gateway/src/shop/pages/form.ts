import { formatPriceRange, isFreePrice, needsFile } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { html } from 'hono/html';
import { skillPath } from '../../jobs/public-url.ts';
import { requestLimits } from '../../jobs/request.ts';
import { paramFields, untickedParams } from '../params.ts';
import type { Shop } from '../shop.ts';
import type { Markup } from './layout.ts';
import { paramField } from './param-field.ts';

const OPTIONAL = html` <small>optional</small>`;

/** Rounded down, so that a file of the stated size always fits. */
function formatSize(bytes: number): string {
  return bytes < 1e6 ? `${Math.floor(bytes / 1e3)} kB` : `${Math.floor(bytes / 1e5) / 10} MB`;
}

function textField({ agent }: Shop, skill: Skill, value: string, takesFile: boolean): Markup | undefined {
  if (!skill.takesInput || skill.inputText === 'none') return undefined;
  const isOptional = skill.inputText === undefined && (needsFile(skill) || skill.paramsSchema !== undefined);
  const isRequired = !isOptional && (skill.inputText !== undefined || !takesFile);
  const limit = Math.min(skill.maxInputChars ?? Infinity, agent.settings.admission.max_input_chars);
  // A browser drops the first line break in a `textarea`. It has no `maxlength`, which would cut a pasted text without a word.
  return html`<div class="field">
    <label for="input">${skill.context ? 'Your message' : 'Your text'}${isOptional && OPTIONAL}</label>
    <textarea id="input" name="input" rows="${isOptional || skill.context ? 3 : 7}" dir="auto" aria-describedby="input-hint" ${isRequired && 'required'}>\n${value}</textarea>
    <p class="hint" id="input-hint">Up to ${limit.toLocaleString('en')} characters.</p>
  </div>`;
}

function fileField(skill: Skill, maxBytes: number): Markup {
  const { inputMime } = skill;
  const accept = inputMime !== '*/*' && inputMime;
  const limit = `${accept ? `${accept}, up` : 'Up'} to ${formatSize(maxBytes)}.`;
  return html`<div class="field">
    <label for="file">${inputMime ? 'Your file' : 'A text file'}${!needsFile(skill) && OPTIONAL}</label>
    <input type="file" id="file" name="file" aria-describedby="file-hint" data-max-bytes="${maxBytes}" ${accept && html`accept="${accept}"`} ${needsFile(skill) && 'required'}>
    <p class="hint" id="file-hint">${limit}</p>
  </div>`;
}

/** The form that orders a skill. Its file comes last, so that the rest has been read even if the file is refused. */
export function orderForm(shop: Shop, skill: Skill, values: URLSearchParams): Markup {
  const fields = paramFields(skill);
  const maxBytes = requestLimits(shop.agent.settings, skill).file;
  const isFree = isFreePrice(skill.price);
  const asksPrice = skill.pricing && html`data-price-url="${shop.path(`${skillPath('skills', skill)}/price`)}"`;
  return html`<form class="order" method="post" action="${shop.path(skillPath('orders', skill))}" enctype="multipart/form-data" ${asksPrice}>
    ${skill.context && html`<input type="hidden" name="conversation" value="${values.get('conversation') || 'new'}">`}
    <input type="hidden" name="params" value="${JSON.stringify(untickedParams(fields))}">
    ${textField(shop, skill, values.get('input') ?? '', maxBytes > 0)}
    ${fields.map((field, index) => paramField(field, index, values))}
    ${maxBytes > 0 && fileField(skill, maxBytes)}
    ${!skill.takesInput && fields.length === 0 && html`<p>This skill needs no input.</p>`}
    <div class="total">
      <div><span class="hint">Price</span><output>${isFree ? 'Free' : formatPriceRange(skill)}</output></div>
      <button type="submit" class="button">${isFree ? 'Run it' : 'Continue to payment'}</button>
    </div>
    ${skill.pricing && html`<p class="hint" data-price-note aria-live="polite">The price depends on what you send. You see it before you pay.</p>`}
  </form>`;
}
