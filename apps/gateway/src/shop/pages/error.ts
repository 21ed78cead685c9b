import { html } from 'hono/html';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import type { Shop } from '../shop.ts';
import type { Page } from './layout.ts';

function wordsFor(status: number, reason: string): [title: string, advice: string] {
  if (status === 404)
    return [
      'Nothing is here',
      'Check that the address is whole. The address of an order ends in 64 letters and digits.',
    ];
  if (status === 429) return ['Too many requests', 'Wait a few seconds, and then reload this page.'];
  if (status >= 500)
    return ['The shop is in trouble', 'Reload this page in a moment. If you have paid, do not pay again.'];
  return ['That did not work', `${reason}.`];
}

/** What a browser is shown where a program gets `{"error": reason}`. */
export function errorPage(shop: Shop, status: ContentfulStatusCode, reason: string): Page {
  const [title, advice] = wordsFor(status, reason);
  const body = html`<div class="narrow card centre">
    <h1>${title}</h1><p>${advice}</p><a class="button" href="${shop.path('/')}">Go to the shop</a>
  </div>`;
  return { title, body, status };
}
