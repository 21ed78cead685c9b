import { readFacts, skillsOf } from '@elisym-fleet/shared/availability';
import { MARGIN_NEEDS, parseDays, readSkillStats, SKILL_STATS_COLUMNS } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { type Db, EVERY_SKILL } from '@elisym-fleet/shared/ledger';
import { html } from 'hono/html';
import { button } from './button.ts';
import type { Markup, Page } from './layout.ts';
import { table } from './table.ts';

const DAYS = 30;

export async function skillsPage(db: Db, { settings }: Agent): Promise<Page> {
  const facts = await readFacts(db, settings);
  const paused = facts.controls?.paused ?? [];
  const toggle = (skill: string, what = ''): Markup =>
    paused.includes(skill)
      ? button(`Resume${what}`, 'resume', skill, '/skills')
      : button(`Pause${what}`, 'pause', skill, '/skills');
  const live = skillsOf(facts);
  const absent = paused.filter((name) => name !== EVERY_SKILL && !live.some((skill) => skill.name === name));
  const rows = [...live, ...absent.map((name) => ({ name, price: undefined, closed: { detail: 'it is paused' } }))].map(
    ({ name, price, closed }) => [
      html`<a href="/jobs?skill=${encodeURIComponent(name)}">${name}</a>`,
      price ?? '-',
      html`<span class="light ${closed ? 'bad' : 'good'}">${closed ? `closed: ${closed.detail}` : 'open'}</span>`,
      toggle(name),
    ],
  );
  const figures = await readSkillStats(db, parseDays({ since: `${DAYS}d` }, Date.now()), settings);
  const body = html`<h1>Skills ${toggle(EVERY_SKILL, ' the agent')}</h1>
    <section class="card"><h2>Now</h2>${table(['Skill', 'Price', 'State', ''], rows, 'No service is alive to name a skill.')}</section>
    <section class="card">
      <h2>In ${DAYS} days</h2>
      ${table(
        SKILL_STATS_COLUMNS.map(([heading]) => heading),
        figures.map((row) => SKILL_STATS_COLUMNS.map(([, cell]) => cell(row))),
        'No job has ended.',
      )}
      <p class="faint">${MARGIN_NEEDS}</p>
    </section>`;
  return { title: 'Skills', section: '/skills', body };
}
