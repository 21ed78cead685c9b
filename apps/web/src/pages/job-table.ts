import { buyerOf, customerOf } from '@elisym-fleet/shared/books';
import type { JobSummary, Status } from '@elisym-fleet/shared/ledger';
import { formatJobPrice } from '@elisym-fleet/shared/orders';
import { duration, formatTime } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { blockedBadge } from './button.ts';
import type { Markup } from './layout.ts';

export function statusBadge(status: Status): Markup {
  return html`<span class="badge ${status}">${status}</span>`;
}

export function jobLink(id: string): Markup {
  return html`<a class="id" href="/jobs/${encodeURIComponent(id)}">${id.slice(0, 8)}</a>`;
}

function row(job: JobSummary, blocked: Set<string>): Markup {
  const { paidAt, finishedAt } = job;
  const customer = customerOf(job);
  return html`<tr>
    <td>${jobLink(job.id)}</td>
    <td>${statusBadge(job.status)}</td>
    <td class="skill">${job.skill}${job.delivery === 'fetched' && html` <span class="faint">${job.door}</span>`}${blockedBadge(buyerOf(job), blocked)}</td>
    <td class="number">${formatJobPrice(job)}</td>
    <td class="number wide">${paidAt && duration((finishedAt ?? new Date()).getTime() - paidAt.getTime())}</td>
    <td class="wide"><a class="id faint" href="/jobs?customer=${encodeURIComponent(customer)}">${customer.slice(0, 14)}…</a></td>
    <td class="number faint time">${formatTime(job.createdAt)}</td>
  </tr>`;
}

export function jobTable(jobs: JobSummary[], blocked: Set<string>, whenEmpty: string): Markup {
  if (jobs.length === 0) return html`<p class="empty">${whenEmpty}</p>`;
  return html`<table class="jobs">
    <thead><tr>
      <th>Job</th><th>State</th><th>Skill</th><th class="number">Price</th><th class="number wide">Took</th>
      <th class="wide">Customer</th><th class="number">Requested</th>
    </tr></thead>
    <tbody>${jobs.map((job) => row(job, blocked))}</tbody>
  </table>`;
}
