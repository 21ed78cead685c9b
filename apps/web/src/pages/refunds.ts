import { debtNote } from '@elisym-fleet/shared/books';
import { type Db, type Debt, debtTotals, pageOfDebts } from '@elisym-fleet/shared/ledger';
import { formatMoney } from '@elisym-fleet/shared/protocol';
import { formatTime } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { jobLink } from './job-table.ts';
import type { Markup, Page } from './layout.ts';
import { table } from './table.ts';

const SHOWN = 100;

function debtTable(debts: Debt[], when: string, empty: string): Markup {
  const rows = debts.map((debt) => [
    jobLink(debt.jobId),
    formatMoney(debt),
    debt.reason,
    debt.payer ? html`<a class="id" href="/jobs?search=${debt.payer}">${debt.payer}</a>` : 'unknown',
    formatTime(debt.refundedAt ?? debt.createdAt),
    debtNote(debt) || 'owed',
  ]);
  return html`${table(['Job', 'Amount', 'Reason', 'Payer', when, 'State'], rows, empty)}
    ${debts.length === SHOWN && html`<p class="faint">These are the first ${SHOWN}.</p>`}`;
}

export async function refundsPage(db: Db, agentName: string): Promise<Page> {
  const owed = (await debtTotals(db, { since: new Date() })).filter((total) => total.owed > 0n);
  const body = html`<h1>Refunds</h1>
    <section class="card">
      <h2>Owed</h2>
      ${owed.length > 0 && html`<p class="earned"><strong class="warn">${owed.map(({ asset, owed: amount }) => formatMoney({ asset, amount })).join(' and ')}</strong></p>`}
      ${debtTable(await pageOfDebts(db, 'owed', SHOWN), 'Since', 'Nothing is owed.')}
      ${owed.length > 0 && html`<p class="faint">These pages move no money. Pay with <code>elisym refund --all --agent ${agentName}</code>.</p>`}
    </section>
    <section class="card"><h2>Latest to end</h2>${debtTable(await pageOfDebts(db, 'ended', SHOWN), 'Ended', 'None yet.')}</section>`;
  return { title: 'Refunds', section: '/refunds', body, live: true };
}
