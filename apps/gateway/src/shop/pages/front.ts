import { formatMoney, isFreePrice, lowestPrice, type Policy } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { html } from 'hono/html';
import { skillPath } from '../../jobs/public-url.ts';
import type { Shop } from '../shop.ts';
import { type Markup, monogram, type Page } from './layout.ts';
import { markdown } from './markdown.ts';

function priceTag(skill: Skill): string {
  if (isFreePrice(skill.price)) return 'Free';
  const lowest = lowestPrice(skill);
  return `${lowest.amount < skill.price.amount ? 'from ' : ''}${formatMoney(lowest)}`;
}

function skillCard(shop: Shop, skill: Skill, isOpen: boolean): Markup {
  const traits = [
    skill.inputMime && 'Takes a file',
    skill.outputMime && 'Makes a file',
    skill.context && 'Conversation',
  ];
  const badges = isOpen
    ? traits.map((trait) => trait && html`<span class="badge">${trait}</span>`)
    : html`<span class="badge warn">Closed for now</span>`;
  return html`<li class="card skill">
    <h2>${monogram(skill.name)}<a href="${shop.path(skillPath('skills', skill))}">${skill.name}</a></h2>
    <p>${skill.description}</p>
    <div class="row"><strong>${priceTag(skill)}</strong><span class="row">${badges}</span></div>
  </li>`;
}

/** The agent and its skills, the open ones first. */
export function frontPage(shop: Shop, skills: Skill[], open: Skill[]): Page {
  const { name, description } = shop.agent.settings;
  const cards = [...open, ...skills.filter((skill) => !open.includes(skill))].map((skill) =>
    skillCard(shop, skill, open.includes(skill)),
  );
  const body = html`<div class="intro"><h1>${name}</h1>${description && html`<p>${description}</p>`}</div>
    ${cards.length > 0 ? html`<ul class="skills">${cards}</ul>` : html`<p class="card">Nothing is on sale at the moment.</p>`}
    <ol class="how" aria-label="How to buy">
      <li><strong>Say what you need</strong>Choose a skill and fill in its form. You need no account.</li>
      <li><strong>Pay from your wallet</strong>Scan a code, or use a Solana wallet in your browser.</li>
      <li><strong>Get the result</strong>It appears on a private page, which is also your receipt.</li>
    </ol>`;
  return { title: 'Shop', body };
}

export function policyPage({ title, version, summary, text }: Policy): Page {
  const body = html`<div class="narrow">
    <div class="intro"><h1>${title}</h1>${summary && html`<p>${summary}</p>`}</div>
    <article class="card"><h2>Version ${version}</h2>${markdown(text)}</article>
  </div>`;
  return { title, body };
}
