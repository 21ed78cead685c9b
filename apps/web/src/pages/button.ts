import { type Customer, formatCustomer } from '@elisym-fleet/shared/protocol';
import { html } from 'hono/html';
import type { Markup } from './layout.ts';

export type Action = 'pause' | 'resume' | 'resume-queues' | 'block' | 'unblock' | 'retry' | 'read';

const fields = (subject: string, back: string): Markup =>
  html`<input type="hidden" name="subject" value="${subject}"><input type="hidden" name="back" value="${back}">`;

/** `back` is the page to show afterwards. */
export function button(text: string, action: Action, subject: string, back: string): Markup {
  return html`<form class="action" method="post" action="/actions/${action}">${fields(subject, back)}<button>${text}</button></form>`;
}

/** Leads to a page that asks before it blocks. `noun` is what the button calls the customer. */
export function blockButton(customer: Customer, blocked: Set<string>, back: string, noun = 'customer'): Markup {
  const subject = formatCustomer(customer);
  const [method, path, verb] = blocked.has(customer.key)
    ? ['post', '/actions/unblock', 'Unblock']
    : ['get', '/blocked/new', 'Block'];
  return html`<form class="action blocking" method="${method}" action="${path}">${fields(subject, back)}<button>${verb} ${noun}</button></form>`;
}

export const blockedBadge = (customer: Customer | undefined, blocked: Set<string>): Markup | '' =>
  customer && blocked.has(customer.key) ? html` <a class="badge bad" href="/blocked">blocked</a>` : '';

/** The page that a form names as `back`, if it is one of ours. */
export const pageBack = (back: string | null | undefined): string =>
  /^\/\w+(\/\w+)?(\?[\w=&-]*)?$/.exec(back ?? '')?.[0] ?? '/';
