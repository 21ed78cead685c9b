import { BLOCK_EFFECTS } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { type Db, listBlocked, readControls } from '@elisym-fleet/shared/ledger';
import { formatCustomer, parseCustomer } from '@elisym-fleet/shared/protocol';
import { formatTime } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { button, pageBack } from './button.ts';
import type { Markup, Page } from './layout.ts';
import { table } from './table.ts';

/** The keys that a command, a button or the config has blocked. */
export async function blockedKeys(db: Db, { settings }: Agent): Promise<Set<string>> {
  return new Set([...(await readControls(db)).blocked, ...settings.admission.block]);
}

const jobsOf = (name: string): Markup => html`<a class="id" href="/jobs?customer=${name}">${name}</a>`;

export async function blockedPage(db: Db, { settings }: Agent): Promise<Page> {
  const rows = (await listBlocked(db)).map((customer) => {
    const name = formatCustomer(customer);
    return [jobsOf(name), formatTime(customer.at), button('Unblock', 'unblock', name, '/blocked')];
  });
  const inConfig = settings.admission.block.map((key) => html`<li>${jobsOf(key)}</li>`);
  const body = html`<h1>Blocked customers</h1>
    <form class="card filters" action="/blocked/new">
      <label>Customer<input name="subject" placeholder="npub or wallet" autocapitalize="none" required></label>
      <input type="hidden" name="back" value="/blocked"><button>Block…</button>
    </form>
    <section class="card">${table(['Customer', 'Since', ''], rows, 'Nobody is blocked by a command or a button.')}</section>
    ${
      inConfig.length > 0 &&
      html`<section class="card"><h2>Blocked in the config</h2><ul class="files">${inConfig}</ul>
        <p class="faint">These are keys in hex. To unblock one, take it out of <code>admission.block</code>, and restart.</p></section>`
    }`;
  return { title: 'Blocked', section: '/blocked', body };
}

export function confirmBlockPage({ subject = '', back }: Record<string, string>): Page {
  const customer = parseCustomer(subject.trim());
  if (!customer) throw new UsageError('that is not a whole npub or wallet');
  const name = formatCustomer(customer);
  const body = html`<section class="card notice">
    <h1>Block this customer?</h1><p class="id">${name}</p><p>${BLOCK_EFFECTS[customer.kind]}</p>
    ${button('Yes, block', 'block', name, pageBack(back))}<a href="${pageBack(back)}">No, go back</a>
  </section>`;
  return { title: 'Block this customer?', section: '/blocked', body };
}
