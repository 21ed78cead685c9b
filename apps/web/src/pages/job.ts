import type { JobRecord } from '@elisym-fleet/shared/books';
import { jobFacts, jobTexts } from '@elisym-fleet/shared/books';
import { type Db, obstacleToRetry, readControls, type TimelineEntry } from '@elisym-fleet/shared/ledger';
import { printable } from '@elisym-fleet/shared/log';
import { parsePublicKey } from '@elisym-fleet/shared/protocol';
import { formatTime, printableLines } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { blockButton, button } from './button.ts';
import { statusBadge } from './job-table.ts';
import type { Markup, Page } from './layout.ts';

const SHOWN_CHARACTERS = 100_000;

function facts(record: JobRecord): Markup[] {
  const linked = (label: string, value: string): Markup | string => {
    if (label === 'Transaction')
      return html`<a href="${record.explorer}" rel="noreferrer" target="_blank">${value}</a>`;
    if (label !== 'Skill' && label !== 'Customer') return value;
    return html`<a href="/jobs?${label.toLowerCase()}=${encodeURIComponent(value)}">${value}</a>`;
  };
  return jobFacts(record)
    .filter(({ label }) => label !== 'Explorer')
    .map(({ label, value }) => html`<dt>${label}</dt><dd>${linked(label, value)}</dd>`);
}

function step({ at, kind, detail }: TimelineEntry): Markup {
  return html`<li data-kind="${kind}">
    <b>${kind}</b> <span class="faint">${formatTime(at)}</span>${detail && html`<p>${printable(detail)}</p>`}
  </li>`;
}

function quote(text: string | null): Markup {
  if (text === null) return html`<p class="empty">No longer kept.</p>`;
  const cut = text.length > SHOWN_CHARACTERS;
  return html`<pre>${printableLines(text.slice(0, SHOWN_CHARACTERS))}</pre>
    ${cut && html`<p class="faint">Cut; <code>elisym jobs show --full</code> prints all of it.</p>`}`;
}

export async function jobPage(db: Db, record: JobRecord): Promise<Page> {
  const { job, timeline } = record;
  const here = `/jobs/${job.id}`;
  const buttons = [
    job.status === 'failed' && !(await obstacleToRetry(db, job.id)) && button('Try again', 'retry', job.id, here),
    parsePublicKey(job.customer) && blockButton(job.customer, (await readControls(db)).blocked, here),
  ];
  const title = `Job ${job.id.slice(0, 8)}`;
  const texts = jobTexts(job).map(
    ({ heading, text }) => html`<section class="card"><h2>${heading}</h2>${quote(text)}</section>`,
  );
  const body = html`<h1>${title} ${statusBadge(job.status)}</h1>
    <div class="actions">${buttons}</div>
    <div class="columns">
      <section class="card"><h2>Details</h2><dl>${facts(record)}</dl></section>
      <section class="card"><h2>Timeline</h2><ol class="timeline">${timeline.map(step)}</ol></section>
    </div>
    ${texts}`;
  return { title, body, section: '/jobs', live: job.finishedAt === null };
}
