import { html } from 'hono/html';
import type { Markup } from './layout.ts';

/** On a narrow screen each row becomes a list, with its headings beside its cells. */
export function table(headings: string[], rows: (Markup | string)[][], empty: string): Markup {
  if (rows.length === 0) return html`<p class="empty">${empty}</p>`;
  const line = (cells: (Markup | string)[]): Markup =>
    html`<tr>${cells.map((cell, at) => html`<td data-label="${headings[at]}">${cell}</td>`)}</tr>`;
  return html`<table class="stacking"><thead><tr>${headings.map((heading) => html`<th>${heading}</th>`)}</tr></thead><tbody>${rows.map(line)}</tbody></table>`;
}
