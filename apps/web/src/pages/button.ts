import { html } from 'hono/html';
import type { Markup } from './layout.ts';

export type Action = 'pause' | 'resume' | 'block' | 'unblock' | 'retry' | 'read';

/** `back` is the page to show afterwards. */
export function button(text: string, action: Action, subject: string, back: string): Markup {
  return html`<form class="action" method="post" action="/actions/${action}">
    <input type="hidden" name="subject" value="${subject}"><input type="hidden" name="back" value="${back}">
    <button>${text}</button>
  </form>`;
}

export function blockButton(key: string, blocked: Set<string>, back: string): Markup {
  return blocked.has(key)
    ? button('Unblock customer', 'unblock', key, back)
    : button('Block customer', 'block', key, back);
}
