import { html, raw } from 'hono/html';
import MarkdownIt from 'markdown-it';
import type { Markup } from './layout.ts';

/** A stranger can steer a result, and the gateway renders it on its one thread. Past these it is shown as plain text. */
const MAX_CHARACTERS = 50_000;
const MAX_TABLE_CELLS = 30_000;

// A picture would be loaded from another host, and a reference can repeat a long address thousands of times.
const parser = new MarkdownIt({ html: false, breaks: true }).disable(['image', 'reference']);
parser.validateLink = (url) => /^(https?:\/\/|mailto:)/i.test(url);
parser.core.ruler.push('fit the page', ({ tokens }) => {
  for (const token of tokens.flatMap((block) => [block, ...(block.children ?? [])])) {
    if (token.type === 'link_open') token.attrSet('rel', 'noreferrer nofollow');
    // The page's own headings are the first two levels.
    if (token.type.startsWith('heading_')) token.tag = `h${Math.min(6, Math.max(3, Number(token.tag[1]) + 1))}`;
    // The Content-Security-Policy allows no `style` attribute.
    const alignment = token.attrGet('style')?.replace('text-align:', 'align-');
    if (alignment) token.attrs = [['class', alignment]];
    // A wide table scrolls, and a keyboard must be able to reach it.
    if (token.type === 'table_open') token.attrSet('tabindex', '0');
  }
});

/** The parser fills up a table's short rows, so a few characters can make very many cells. */
function mostCells(text: string): number {
  const cellsIn = (block: string): number => {
    const lines = block.split(/\r\n?|\n/);
    return lines.length * Math.max(...lines.map((line) => line.split('|').length - 1));
  };
  return text.split(/\n\r?\n/).reduce((sum, block) => sum + cellsIn(block), 0);
}

export const plainText = (text: string): Markup => html`<div class="plain" dir="auto">${text}</div>`;

/** Markdown with no HTML, no pictures, and links only to the web and to mail. */
export function markdown(text: string): Markup {
  if (text.length > MAX_CHARACTERS || mostCells(text) > MAX_TABLE_CELLS) return plainText(text);
  return html`<div class="prose" dir="auto">${raw(parser.render(text))}</div>`;
}
