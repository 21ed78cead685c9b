import {
  type Facts,
  type Health,
  problemsOf,
  readFacts,
  servicesOf,
  skillsOf,
  whyClosed,
} from '@elisym-fleet/shared/availability';
import { MARGIN_NEEDS, parseDays, readSkillStats, SKILL_STATS_COLUMNS } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { type Db, EVERY_SKILL } from '@elisym-fleet/shared/ledger';
import { html } from 'hono/html';
import { button } from './button.ts';
import type { Markup, Page } from './layout.ts';
import { table } from './table.ts';

const DAYS = 30;

const DOORS = [
  { role: 'ingest', label: 'Nostr', delivery: 'pushed' },
  { role: 'gateway', label: 'HTTP', delivery: 'fetched' },
] as const;

const light = (closedBecause: string | undefined, door = ''): Markup =>
  html`<div><span class="light ${closedBecause ? 'bad' : 'good'}">${door}${closedBecause ? `closed: ${closedBecause}` : 'open'}</span></div>`;

/** One light if all the doors that sell the skill agree, and otherwise one for each. */
function stateOf({ name, price, closed }: Health['skills'][number], facts: Facts): Markup {
  const expected = servicesOf(facts).map(({ role }) => role);
  const doors = DOORS.filter(({ role }) => expected.includes(role)).flatMap(({ role, label, delivery }) => {
    const copies = facts.reports.filter((report) => report.role === role);
    const selling = copies.filter((copy) => 'skills' in copy && copy.skills.some((skill) => skill.name === name));
    if (copies.length > 0 && selling.length === 0) return [];
    const problems = selling.map((copy) => problemsOf(copy)[0]);
    const doorClosed = problems.every(Boolean) ? (problems[0] ?? `no ${role} is alive`) : undefined;
    return { label, why: whyClosed({ name, priced: price !== 'free', delivery }, facts)?.detail ?? doorClosed };
  });
  const [first = { why: closed?.detail ?? 'no live service sells it' }] = doors;
  if (doors.every(({ why }) => why === first.why)) return light(first.why);
  return html`${doors.map(({ label, why }) => light(why, `${label}: `))}`;
}

export async function skillsPage(db: Db, { settings }: Agent): Promise<Page> {
  const facts = await readFacts(db, settings);
  const paused = facts.controls?.paused ?? [];
  const toggle = (skill: string, what = ''): Markup =>
    paused.includes(skill)
      ? button(`Resume${what}`, 'resume', skill, '/skills')
      : button(`Pause${what}`, 'pause', skill, '/skills');
  const live = skillsOf(facts);
  const absent = paused.filter((name) => name !== EVERY_SKILL && !live.some((skill) => skill.name === name));
  const row = (name: string, price: string | undefined, state: Markup): (Markup | string)[] => [
    html`<a href="/jobs?skill=${encodeURIComponent(name)}">${name}</a>`,
    price ?? '-',
    state,
    toggle(name),
  ];
  const rows = [
    ...live.map((skill) => row(skill.name, skill.price, stateOf(skill, facts))),
    ...absent.map((name) => row(name, undefined, light('it is paused'))),
  ];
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
