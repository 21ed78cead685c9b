import { splitFailure } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { formatTime, printableLines } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';

/** Made by the `html` tag, which escapes every value that is not itself markup. */
export type Markup = ReturnType<typeof html>;

export interface Page {
  title: string;
  body: Markup;
  /** The link in the menu under which it belongs. */
  section?: (typeof MENU)[number][0];
  /** What keeps the agent from selling, for the top of the page. */
  problems?: string[];
  /** Whether the browser reads it again every few seconds. */
  live?: boolean;
  status?: 400 | 404 | 500 | 502 | 503;
}

const MENU = [
  ['/', 'Overview'],
  ['/jobs', 'Jobs'],
  ['/skills', 'Skills'],
  ['/refunds', 'Refunds'],
  ['/wallet', 'Wallet'],
  ['/messages', 'Messages'],
  ['/blocked', 'Blocked'],
  ['/queues', 'Queues'],
] as const;

/** A command that the problem quotes is set apart, so that one click selects it. */
function banner(problem: string): Markup {
  const { cause, output } = splitFailure(problem);
  const parts = cause.split(/"(elisym [^"]+)"/).map((part, at) => (at % 2 === 1 ? html`<code>${part}</code>` : part));
  const lines = output && html`<details><summary>Its output</summary><pre>${printableLines(output)}</pre></details>`;
  return html`<div class="alert bad sentence">${parts}${lines}</div>`;
}

export function layout({ name, network }: Agent, { title, body, section, live, problems = [] }: Page): Markup {
  const links = MENU.map(
    ([path, text]) => html`<a href="${path}" aria-current="${path === section ? 'page' : 'false'}">${text}</a>`,
  );
  return html`<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title} · ${name}</title>
    <link rel="icon" href="/static/icon.svg">
    <link rel="stylesheet" href="/static/style.css">
    <script type="module" src="/static/refresh.js"></script>
  </head>
  <body>
    <header>
      <a class="agent" href="/"><img src="/static/icon.svg" alt="" width="24" height="24">${name}</a>
      <span class="badge ${network === 'mainnet' ? 'good' : 'warn'}">${network}</span>
      <nav>${links}</nav>
    </header>
    <p id="stale" class="alert bad" role="alert" hidden></p>
    <main data-live="${live ? 'true' : 'false'}">
      <div class="problems">${problems.map(banner)}</div>
      ${body}
      <p class="note">As of ${formatTime(new Date())}. Days and times are UTC.</p>
    </main>
  </body>
</html>`;
}
