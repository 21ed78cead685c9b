import { html } from 'hono/html';
import type { Page } from './layout.ts';

const FAULTS = {
  database: {
    title: 'The database does not answer',
    advice: 'No job is lost: the services wait for it, and then go on. Check Postgres, or run "elisym doctor".',
  },
  queues: {
    title: 'The queues do not answer',
    advice: 'No job is lost: the ledger refills the queues. Check Redis, or Postgres if you run no Redis.',
  },
  page: { title: 'This page could not be made', advice: 'The log of the web service gives the cause.' },
};

export function unavailablePage(fault: keyof typeof FAULTS): Page {
  const { title, advice } = FAULTS[fault];
  const body = html`<section class="card notice"><h1>${title}</h1><p>${advice}</p></section>`;
  return { title, body, status: fault === 'page' ? 500 : 503, live: fault === 'database' };
}

export function actionFailedPage(cause: string): Page {
  return {
    title: 'Not done',
    body: html`<section class="card notice"><h1>Not done</h1><p class="sentence">${cause}.</p></section>`,
    status: 400,
  };
}

export function notFoundPage(cause: string): Page {
  const body = html`<section class="card notice">
    <h1>Not found</h1><p class="sentence">${cause}.</p><p><a href="/jobs">See all jobs</a></p>
  </section>`;
  return { title: 'Not found', body, status: 404 };
}
