import { basename } from 'node:path';
import type { Refusal } from '@elisym-fleet/shared/orders';
import { formatMoney, formatRates, isFreePrice, type Params } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { html } from 'hono/html';
import { skillPath } from '../../jobs/public-url.ts';
import { asText } from '../params.ts';
import type { Shop } from '../shop.ts';
import { orderForm } from './form.ts';
import { type Markup, monogram, networkName, notice, type Page } from './layout.ts';
import { plainText } from './markdown.ts';

interface FormState {
  values: URLSearchParams;
  isOpen: boolean;
  /** Why the form has come back. */
  refusal?: Refusal;
}

function describeValue(value: unknown): string {
  if (typeof value === 'boolean') return value ? 'Yes' : 'No';
  return Array.isArray(value) ? value.map(asText).join(' · ') || 'None' : asText(value);
}

/** An example, or what a customer sent. */
export function shownInput(text: string, params: Params = {}, fileName?: string): Markup {
  const facts = [...Object.entries(params), ...(fileName === undefined ? [] : [['File', fileName]])];
  const rows = facts.map(([name, value]) => html`<dt>${name}</dt><dd>${describeValue(value)}</dd>`);
  return html`${text.trim() && html`<blockquote>${plainText(text)}</blockquote>`}${rows.length > 0 && html`<dl>${rows}</dl>`}`;
}

function exampleCard(shop: Shop, skill: Skill): Markup | undefined {
  const { text = '', params, file, price } = skill.example ?? {};
  if (!text && !params && !file) return undefined;
  return html`<section class="card"><h2>Example</h2>
    ${shownInput(text, params, file && basename(file))}
    ${skill.pricing && price && html`<p class="hint">This one costs ${formatMoney(price)}.</p>`}
    ${(text || params) && html`<a class="button quiet" href="${shop.path(skillPath('skills', skill))}?example">Use this example</a>`}
  </section>`;
}

function termsCard(shop: Shop, { price, pricing, refundRefusals }: Skill): Markup | undefined {
  if (isFreePrice(price)) return undefined;
  const cost = pricing ? `${formatRates(price.asset, pricing)}, and at most ${formatMoney(price)}` : formatMoney(price);
  return html`<section class="card"><h2>Terms</h2><dl>
    <dt>Price</dt><dd>${cost}</dd>
    <dt>Paid</dt><dd>Before the work</dd>
    <dt>Network</dt><dd>${networkName(shop)}</dd>
    <dt>If it fails</dt><dd>The price is owed back to you</dd>
    <dt>If it declines</dt><dd>The price is ${refundRefusals ? 'owed back to you' : 'not given back'}</dd>
  </dl></section>`;
}

export function skillPage(shop: Shop, skill: Skill, { values, isOpen, refusal }: FormState): Page {
  const refused =
    refusal &&
    html`<div role="alert">${notice('bad', 'Your order was not placed', html`${refusal.text.replace(/\.?$/, '.')} Nothing was charged. If you chose a file, choose it again.`)}</div>`;
  const warning = skill.contentWarning;
  const body = html`<a class="back" href="${shop.path('/')}">← All skills</a>
    <div class="intro"><h1>${monogram(skill.name)}${skill.name}</h1><p>${skill.description}</p></div>
    ${warning !== undefined && notice('warn', 'Content warning', warning || 'Its results may not suit everyone.')}
    ${!isOpen && notice('warn', 'Closed for now', 'This skill cannot take orders at the moment. Try again in a few minutes.')}
    ${refused}
    <div class="columns">
      <section class="card"><h2>Your order</h2>${orderForm(shop, skill, values)}</section>
      <div class="stack">
        ${exampleCard(shop, skill)}
        ${termsCard(shop, skill)}
        <section class="card"><h2>For programs and assistants</h2><dl>
          <dt>HTTP</dt><dd><code>POST ${shop.url(skillPath('orders', skill))}</code></dd>
          <dt>MCP</dt><dd><code>${shop.url('/mcp')}</code></dd>
        </dl></section>
      </div>
    </div>`;
  return { title: refusal ? `Not placed: ${skill.name}` : skill.name, body, hasForm: true };
}
