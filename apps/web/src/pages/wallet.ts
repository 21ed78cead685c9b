import { balancesOf } from '@elisym-fleet/shared/availability';
import { describeMovement, explorerLink, reconciliationLines } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { type Db, listUnexplained, liveServices, reconcile } from '@elisym-fleet/shared/ledger';
import { formatAmount, symbolOf } from '@elisym-fleet/shared/protocol';
import { formatTime } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import type { Page } from './layout.ts';
import { table } from './table.ts';

const SHOWN = 50;

/** The balances come from the payment watcher's heartbeat. The node's URL may hold an API key, so the web service has none. */
export async function walletPage(db: Db, { address, network }: Agent): Promise<Page> {
  const balances = balancesOf(await liveServices(db));
  const cards = (await reconcile(db)).map((reconciliation) => {
    const { asset } = reconciliation;
    const rows = reconciliationLines(reconciliation, balances?.[asset]).map(
      ({ key, label, amount }) =>
        html`<tr class="${key}"><td>${label}</td><td class="number">${formatAmount({ asset, amount })}</td></tr>`,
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
      <span class="faint">${balances ? 'The balances may be 20 s behind the other figures.' : 'No payment watcher is alive to give the balances.'}</span></p>
    <div class="columns">${cards}</div>
    <section class="card"><h2>What no job explains</h2>${table(['Time', 'Change', 'Transaction'], unexplained, 'Nothing.')}</section>`;
  return { title: 'Wallet', section: '/wallet', body };
}
