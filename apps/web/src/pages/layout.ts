import type { Agent } from '@elisym-fleet/shared/config';
import { formatTime } from '@elisym-fleet/shared/wording';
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
  status?: 400 | 404 | 500 | 503;
}

const MENU = [
  ['/', 'Overview'],
  ['/jobs', 'Jobs'],
  ['/skills', 'Skills'],
  ['/refunds', 'Refunds'],
  ['/wallet', 'Wallet'],
  ['/messages', 'Messages'],
  ['/queues', 'Queues'],
] as const;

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
    <p id="stale" class="alert bad" role="alert" hidden>The agent's web service does not answer, so this page is out of date.</p>
    <main data-live="${live ? 'true' : 'false'}">
      ${problems.map((problem) => html`<p class="alert bad sentence">${problem}</p>`)}
      ${body}
      <p class="note">As of ${formatTime(new Date())}. Days and times are UTC.</p>
    </main>
  </body>
</html>`;
}
