import {
  buyerOf,
  explorerLink,
  filesToSave,
  type JobRecord,
  jobFacts,
  jobTexts,
  type SavedFile,
  type TimelineStep,
  timelineSteps,
} from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { type Db, obstacleToRetry } from '@elisym-fleet/shared/ledger';
import { printable } from '@elisym-fleet/shared/log';
import { parseCustomer } from '@elisym-fleet/shared/protocol';
import { formatTime, printableLines } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { failureOf } from '../actions.ts';
import { blockedKeys } from './blocked.ts';
import { blockButton, blockedBadge, button } from './button.ts';
import { statusBadge } from './job-table.ts';
import type { Markup, Page } from './layout.ts';

const SHOWN_CHARACTERS = 100_000;

function facts(record: JobRecord, { network }: Agent, blocked: Set<string>): Markup[] {
  const signatures = [record.job.signature, ...record.debts.map((debt) => debt.refundSignature)];
  const linked = (label: string, value: string): Markup | string => {
    const signature = signatures.find((each) => each && value.endsWith(each));
    if (signature)
      return html`${value.slice(0, -signature.length)}<a href="${explorerLink(signature, network)}" rel="noreferrer" target="_blank">${signature}</a>`;
    if (label === 'Skill') return html`<a href="/jobs?skill=${encodeURIComponent(value)}">${value}</a>`;
    const customer = (label === 'Customer' || label === 'Payer') && parseCustomer(value);
    return customer ? html`<a href="/jobs?customer=${value}">${value}</a>${blockedBadge(customer, blocked)}` : value;
  };
  return jobFacts(record)
    .filter(({ label }) => label !== 'Explorer')
    .map(({ label, value }) => html`<dt>${label}</dt><dd>${linked(label, value)}</dd>`);
}

function step({ at, kind, detail, output }: TimelineStep): Markup {
  return html`<li data-kind="${kind}">
    <b>${kind}</b> <span class="faint">${formatTime(at)}</span>${detail && html`<p>${printable(detail)}</p>`}${output && quote(output)}
  </li>`;
}

function quote(text: string | null): Markup {
  if (text === null) return html`<p class="empty">No longer kept.</p>`;
  const cut = text.length > SHOWN_CHARACTERS;
  return html`<pre tabindex="0">${printableLines(text.slice(0, SHOWN_CHARACTERS))}</pre>
    ${cut && html`<p class="faint">Cut; the download has all of it.</p>`}`;
}

function downloads(files: SavedFile[], here: string): Markup | '' {
  const links = files.map(
    ({ folder, name, size }) =>
      html`<li><a href="${here}/${folder}/${encodeURIComponent(name)}">${folder}/${name}</a> <span class="faint">${size.toLocaleString('en')} bytes</span></li>`,
  );
  return files.length > 0
    ? html`<section class="card"><h2>Downloads</h2><ul class="files">${links}</ul></section>`
    : '';
}

export async function jobPage(db: Db, agent: Agent, record: JobRecord, signal: AbortSignal): Promise<Page> {
  const { job, payer, timeline } = record;
  const here = `/jobs/${job.id}`;
  const blocked = await blockedKeys(db, agent);
  const [buyer, wallet] = [buyerOf({ ...job, payer }), parseCustomer(payer ?? '')];
  const buttons = [
    job.status === 'failed' &&
      !(await obstacleToRetry(db, job.id)) &&
      button('Try again', 'retry', failureOf(job), here),
    buyer && blockButton(buyer, blocked, here),
    wallet && wallet.key !== buyer?.key && blockButton(wallet, blocked, here, 'wallet'),
  ];
  const title = `Job ${job.id.slice(0, 8)}`;
  const texts = jobTexts(job).map(
    ({ heading, text }) => html`<section class="card"><h2>${heading}</h2>${quote(text)}</section>`,
  );
  const body = html`<h1>${title} ${statusBadge(job.status)}</h1>
    <div class="actions">${buttons}</div>
    <div class="columns">
      <section class="card"><h2>Details</h2><dl>${facts(record, agent, blocked)}</dl></section>
      <section class="card"><h2>Timeline</h2><ol class="timeline">${timelineSteps(timeline, job.failure).map(step)}</ol></section>
    </div>
    ${texts}
    ${downloads(await filesToSave(db, job, agent.settings.blossom.server, signal), here)}`;
  // A job that has ended still changes while its refund is to come.
  return {
    title,
    body,
    section: '/jobs',
    live: job.finishedAt === null || record.debts.some((debt) => !debt.refundedAt),
  };
}
