import { debtNote, explorerLink, formatTotal } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { type Db, type Debt, listOwed, pageOfEndedDebts } from '@elisym-fleet/shared/ledger';
import { formatMoney } from '@elisym-fleet/shared/protocol';
import { isBelowNetworkFee } from '@elisym-fleet/shared/refunds';
import { commandLine, formatTime, shortId } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { jobLink } from './job-table.ts';
import type { Markup, Page } from './layout.ts';
import { pageLinks, pageNumber } from './paging.ts';
import { table } from './table.ts';

const PAGE_SIZE = 100;

/** `refund --all` passes over dust, and can pay no one whom it does not know. */
const isPaidByAll = (debt: Debt): boolean => debt.payer !== null && !isBelowNetworkFee(debt);

function state(debt: Debt, { name, network }: Agent): Markup | string {
  const note = debtNote(debt);
  if (debt.refundSignature)
    return html`<a href="${explorerLink(debt.refundSignature, network)}" rel="noreferrer" target="_blank">${note}</a>`;
  if (debt.refundedAt || isPaidByAll(debt)) return note || 'owed';
  if (!debt.payer) return 'owed; find the payer, and pay from another wallet program';
  const command = commandLine('refund', shortId(debt.jobId), '--agent', name);
  return html`<span>dust: less than the network fee. <code>${command}</code> pays it all the same.</span>`;
}

function debtTable(debts: Debt[], agent: Agent, when: string, empty: string): Markup {
  const rows = debts.map((debt) => [
    jobLink(debt.jobId),
    formatMoney(debt),
    debt.reason,
    debt.payer ? html`<a class="id" href="/jobs?search=${debt.payer}">${debt.payer}</a>` : 'unknown',
    formatTime(debt.refundedAt ?? debt.createdAt),
    state(debt, agent),
  ]);
  return table(['Job', 'Amount', 'Reason', 'Payer', when, 'State'], rows, empty);
}

/** Both lists turn their pages together. */
export async function refundsPage(db: Db, agent: Agent, query: Record<string, string>): Promise<Page> {
  const page = pageNumber(query.page);
  const offset = (page - 1) * PAGE_SIZE;
  const owed = await listOwed(db);
  const ended = await pageOfEndedDebts(db, offset, PAGE_SIZE + 1);
  const payable = owed.filter(isPaidByAll);
  const none = page > 1 ? 'No more.' : undefined;
  const body = html`<h1>Refunds</h1>
    <section class="card">
      <h2>Owed</h2>
      ${owed.length > 0 && html`<p class="earned"><strong class="warn">${formatTotal(owed)}</strong></p>`}
      ${debtTable(owed.slice(offset, offset + PAGE_SIZE), agent, 'Since', none ?? 'Nothing is owed.')}
      ${
        payable.length > 0 &&
        html`<p class="faint">These pages move no money. Pay with <code>${commandLine('refund', '--all', '--agent', agent.name)}</code>.
          It passes over a refund that would cost more than it gives back, and says so.</p>`
      }
    </section>
    <section class="card"><h2>Latest to end</h2>${debtTable(ended.slice(0, PAGE_SIZE), agent, 'Ended', none ?? 'None yet.')}</section>
    ${pageLinks(page, ended.length > PAGE_SIZE || owed.length > offset + PAGE_SIZE, (number) => `/refunds?page=${number}`)}`;
  return { title: 'Refunds', section: '/refunds', body, live: true };
}
