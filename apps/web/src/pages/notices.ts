import { commandLine } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import type { Page } from './layout.ts';

const FAULTS = {
  database: {
    title: 'The database does not answer',
    advice: (agentName: string) =>
      html`No job is lost: the services wait for it, and then go on. Check Postgres, or run <code>${commandLine('doctor', agentName)}</code>.`,
  },
  queues: {
    title: 'The queues do not answer',
    advice: () => 'No job is lost: the ledger refills the queues. Check Redis, or Postgres if you run no Redis.',
  },
  page: { title: 'This page could not be made', advice: () => 'The log of the web service gives the cause.' },
};

export function unavailablePage(fault: keyof typeof FAULTS, agentName: string): Page {
  const { title, advice } = FAULTS[fault];
  const body = html`<section class="card notice"><h1>${title}</h1><p>${advice(agentName)}</p></section>`;
  return { title, body, status: fault === 'page' ? 500 : 503, live: fault !== 'queues' };
}

/** It is never live: its address is that of a button or a download, which is no page to read again. */
export function notDonePage(cause: string, back: string, status: Page['status']): Page {
  const body = html`<section class="card notice">
    <h1>Not done</h1><p class="sentence">${cause}.</p><p><a href="${back}">Go back</a></p>
  </section>`;
  return { title: 'Not done', body, status };
}

export function notFoundPage(cause: string): Page {
  const body = html`<section class="card notice">
    <h1>Not found</h1><p class="sentence">${cause}.</p><p><a href="/jobs">See all jobs</a></p>
  </section>`;
  return { title: 'Not found', body, status: 404 };
}
