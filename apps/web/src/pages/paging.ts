import { html } from 'hono/html';
import type { Markup } from './layout.ts';

/** Pages count from 1, and anything else means the first. */
export const pageNumber = (typed = ''): number => (/^[1-9]\d{0,5}$/.test(typed) ? Number(typed) : 1);

export function pageLinks(page: number, hasMore: boolean, pathOf: (page: number) => string): Markup | '' {
  if (page === 1 && !hasMore) return '';
  return html`<nav class="paging">
    ${page > 1 && html`<a href="${pathOf(page - 1)}">← Previous</a>`} ${hasMore && html`<a href="${pathOf(page + 1)}">Next →</a>`}
  </nav>`;
}
