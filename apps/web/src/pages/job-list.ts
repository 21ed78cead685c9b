import { type FilterFlags, parseJobFilter } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { type Db, type JobFilter, listJobs, STATUSES } from '@elisym-fleet/shared/ledger';
import { html } from 'hono/html';
import { blockedKeys } from './blocked.ts';
import { jobTable } from './job-table.ts';
import type { Markup, Page } from './layout.ts';

const PAGE_SIZE = 50;
const FIELDS = ['search', 'status', 'skill', 'customer', 'since', 'until'] as const;

function form(flags: FilterFlags): Markup {
  const field = (name: keyof FilterFlags, label: string, example: string): Markup =>
    html`<label>${label}<input name="${name}" value="${flags[name]}" placeholder="${example}" autocapitalize="none"></label>`;
  const states = STATUSES.map(
    (status) => html`<option ${status === flags.status ? 'selected' : ''}>${status}</option>`,
  );
  return html`<form class="card filters" action="/jobs">
    <label>State<select name="status"><option value="">any</option>${states}</select></label>
    ${field('skill', 'Skill', 'any')} ${field('customer', 'Customer', 'npub or wallet')}
    ${field('since', 'Since', '12h, 7d or a date')} ${field('until', 'Until', 'YYYY-MM-DD')}
    ${field('search', 'Search', 'id, link, transaction')}
    <button>Find</button>
  </form>`;
}

async function results(
  db: Db,
  agent: Agent,
  filter: Omit<JobFilter, 'limit'>,
  flags: Record<string, string>,
): Promise<Markup> {
  // One extra job is fetched, to learn whether there is a next page.
  const found = await listJobs(db, { ...filter, limit: PAGE_SIZE + 1 });
  const jobs = found.slice(0, PAGE_SIZE);
  const last = found.length > PAGE_SIZE && jobs.at(-1);
  const link = (text: string, query: Record<string, string>): Markup =>
    html`<a href="/jobs?${new URLSearchParams(query).toString()}">${text}</a>`;
  const filtered = Object.values(filter).some((value) => value !== undefined);
  return html`<section class="card">${jobTable(jobs, await blockedKeys(db, agent), filtered ? 'No job matches.' : 'No jobs yet.')}</section>
    <nav class="paging">
      ${filter.before && link('← Newest', flags)} ${last && link('Older →', { ...flags, before: last.id })}
    </nav>`;
}

export async function jobListPage(db: Db, agent: Agent, query: Record<string, string>): Promise<Page> {
  // A form sends its empty fields too.
  const given = FIELDS.map((name): [string, string] => [name, query[name]?.trim() ?? '']);
  const flags = Object.fromEntries(given.filter(([, text]) => text));
  const page = (content: Markup): Page => ({
    title: 'Jobs',
    section: '/jobs',
    body: html`<h1>Jobs</h1>${form(flags)}${content}`,
  });
  try {
    if (Object.values(query).some((text) => text.includes('\0'))) throw new UsageError('a filter holds a NUL byte');
    const filter = { ...parseJobFilter(flags, Date.now()), before: query.before || undefined };
    return page(await results(db, agent, filter, flags));
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    // The fields are named as the flags of "jobs list" are.
    const problem = error.message.replace(/--(?=[a-z])/g, '');
    return { ...page(html`<p class="alert bad sentence" role="alert">${problem}</p>`), status: 400 };
  }
}
