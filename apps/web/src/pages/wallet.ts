import { describeFeePayerCosts, describeMovement, explorerLink, reconciliationLines } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { currentBalances, type Db, feePayerCosts, listUnexplained, reconcile } from '@elisym-fleet/shared/ledger';
import { assetsOn, formatAmount, symbolOf } from '@elisym-fleet/shared/protocol';
import { formatTime } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { watchedBalances } from '../statement.ts';
import type { Page } from './layout.ts';
import { table } from './table.ts';

const SHOWN = 50;

const DOWNLOAD = html`<section class="card"><h2>Statement</h2>
  <form class="filters" action="/wallet/statement.csv">
    <label>From <input type="date" name="since"></label>
    <label>To <input type="date" name="until"></label>
    <button>Download CSV</button>
  </form></section>`;

export async function walletPage(db: Db, { address, network }: Agent): Promise<Page> {
  const watched = await watchedBalances(db);
  const balances = watched && (await currentBalances(db, watched));
  const feePayer = describeFeePayerCosts(await feePayerCosts(db, {}));
  const reconciliations = (await reconcile(db)).filter(({ asset }) => assetsOn(network).includes(asset));
  const cards = reconciliations.map((reconciliation) => {
    const { asset } = reconciliation;
    const rows = reconciliationLines(reconciliation, balances?.[asset]).map(
      ({ key, label, amount }) =>
        html`<tr class="${key === 'balance' ? 'balance' : ''}"><td>${label}</td><td class="number">${formatAmount({ asset, amount })}</td></tr>`,
    );
    return html`<section class="card"><h2>${symbolOf(asset)}</h2><table class="statement">${rows}</table></section>`;
  });
  const unexplained = (await listUnexplained(db, SHOWN)).map((movement) => [
    formatTime(movement.at),
    describeMovement(movement),
    html`<a class="id" href="${explorerLink(movement.signature, network)}" rel="noreferrer" target="_blank">${movement.signature.slice(0, 16)}…</a>`,
  ]);
  const body = html`<h1>Wallet</h1>
    <p class="message"><span class="id">${address}</span>
      <span class="faint">${balances ? 'A transfer shows here within 40 s.' : 'No payment watcher is alive to give the balances.'}</span></p>
    <div class="columns">${cards}</div>
    ${feePayer && html`<p class="message">${feePayer}</p>`}
    ${DOWNLOAD}
    <section class="card"><h2>What no job explains</h2>${table(['Time', 'Change', 'Transaction'], unexplained, 'Nothing.')}</section>`;
  return { title: 'Wallet', section: '/wallet', live: true, body };
}
