import type { Job } from '@elisym-fleet/shared/ledger';
import { formatMoney, symbolOf } from '@elisym-fleet/shared/protocol';
import { html } from 'hono/html';
import type { JobJson } from '../../jobs/job-json.ts';
import type { Shop } from '../shop.ts';
import { type Markup, networkName } from './layout.ts';

/** `9:05`. The page's script counts down in the same form. */
function formatLeft(ms: number): string {
  const secs = Math.max(0, Math.floor(ms / 1000));
  return `${Math.floor(secs / 60)}:${String(secs % 60).padStart(2, '0')}`;
}

/** The ways to pay an open invoice. `path` is the job's. `opensAccount`: the seller has no account for its token yet. */
export function invoice(
  shop: Shop,
  job: Job,
  pay: NonNullable<JobJson['pay']>,
  path: string,
  opensAccount: boolean,
): Markup {
  const { network } = shop.agent;
  const leftMs = Date.parse(pay.expires_at) - Date.now();
  const link = html`<a class="button ${shop.isDemo && 'quiet'}" href="${pay.url}">Open in a wallet app</a>`;
  const ways = shop.isDemo
    ? html`<form method="post" action="${path}/play"><button type="submit" class="button">Pay with the play wallet</button></form>${link}`
    : html`<div data-wallets data-chain="solana:${network}" data-url="${path}/transaction"></div>${link}`;
  const advice = shop.isDemo
    ? 'This demo has a chain of its own, which no wallet but the play wallet can reach.'
    : `Your wallet must be on ${network}, and needs a little SOL for the network's fee. Pay by the code or a button: a transfer made by hand, or from an exchange, does not name this order.`;
  const symbol = symbolOf(job.asset);
  const opening = `The seller has no ${symbol} account yet, so your payment opens it, which costs you about 0.002 SOL more. Some wallets then refuse the code and the link. If yours does, open this page in the wallet's own browser, and press its button here.`;
  return html`<div class="centre">
    <h2>Amount to pay</h2>
    <p class="amount">${formatMoney(job)}</p>
    <p class="row">
      <span class="badge">${networkName(shop)}</span>
      <span class="badge"><span role="timer" data-left-ms="${leftMs}">${formatLeft(leftMs)}</span> left</span>
    </p>
    <img class="qr" src="${path}/qr.svg" width="264" height="264" alt="QR code of this payment, for a Solana Pay wallet">
    <p class="hint">Scan it with a wallet that holds ${symbol}.</p>
    <div class="ways">${ways}</div>
    <p class="hint">${advice}</p>
    ${opensAccount && !shop.isDemo && html`<p class="hint">${opening}</p>`}
  </div>`;
}
