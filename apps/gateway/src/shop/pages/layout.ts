import { html } from 'hono/html';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import type { Shop } from '../shop.ts';

/** Made by the `html` tag, which escapes every value that is not itself markup. */
export type Markup = ReturnType<typeof html>;

export interface Page {
  title: string;
  body: Markup;
  status?: ContentfulStatusCode;
  /** How often the browser reads the page again. Not set for one that will not change. */
  refreshSecs?: number | undefined;
  /** It has a form, which a reload would empty. */
  hasForm?: boolean;
}

/** Without scripts the whole page is loaded again, which must leave time to read it. */
const MIN_RELOAD_SECS = 5;

export function notice(tone: 'good' | 'warn' | 'bad', heading: string, text: Markup | string): Markup {
  return html`<div class="notice ${tone}"><strong>${heading}</strong><p>${text}</p></div>`;
}

/** The first letter of a name, on a colour that the name picks. */
export function monogram(name: string): Markup {
  const letters = [...name];
  const hue = letters.reduce((sum, letter) => sum + (letter.codePointAt(0) ?? 0), 0) % 6;
  return html`<span class="monogram hue-${hue}" aria-hidden="true">${letters[0]?.toUpperCase()}</span>`;
}

/** How to reach the seller, as a link if it is a mail or web address. */
export function contact({ agent }: Shop): Markup | undefined {
  const text = agent.settings.shop.contact;
  if (!text) return undefined;
  if (/^(https?:\/\/|mailto:)\S+$/.test(text)) return html`<a href="${text}" rel="noreferrer">${text}</a>`;
  return /^[\w.+-]+@[\w.-]+$/.test(text) ? html`<a href="mailto:${text}">${text}</a>` : html`${text}`;
}

export function networkName({ agent, isDemo }: Shop): string {
  return isDemo ? 'Local chain' : `Solana ${agent.network}`;
}

export function layout(shop: Shop, { title, body, refreshSecs, hasForm }: Page): Markup {
  const { settings, network } = shop.agent;
  const policies = shop.policies.map(
    (policy) => html`<a href="${shop.path(`/policies/${policy.type}`)}">${policy.title}</a>`,
  );
  const reload =
    refreshSecs &&
    !hasForm &&
    html`<noscript><meta http-equiv="refresh" content="${Math.max(refreshSecs, MIN_RELOAD_SECS)}"></noscript>`;
  return html`<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title} · ${settings.name}</title>
    <link rel="icon" href="${shop.path('/assets/icon.svg')}">
    <link rel="stylesheet" href="${shop.path('/assets/style.css')}">
    <script type="module" src="${shop.path('/assets/main.js')}"></script>
    ${reload}
  </head>
  <body>
    <header class="top">
      <a class="brand" href="${shop.path('/')}">${monogram(settings.name)}${settings.name}</a>
      <span class="badge ${network === 'mainnet' ? '' : 'warn'}">${networkName(shop)}${network !== 'mainnet' && ' · play money'}</span>
    </header>
    <main data-refresh-secs="${refreshSecs}">${body}</main>
    <footer>
      ${settings.shop.contact && html`<span>Contact: ${contact(shop)}</span>`}
      <nav aria-label="Policies and API">${policies}<a href="${shop.path('/openapi.json')}">API</a></nav>
    </footer>
  </body>
</html>`;
}
