import { explorerLink } from '@elisym-fleet/shared/books';
import type { BuyersJob, Debt } from '@elisym-fleet/shared/ledger';
import { isFree } from '@elisym-fleet/shared/orders';
import { formatMoney, symbolOf } from '@elisym-fleet/shared/protocol';
import { formatTime, shortId } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { isUnpaid } from '../../jobs/job-json.ts';
import type { Shop } from '../shop.ts';
import { contact, type Markup, networkName, notice } from './layout.ts';

/** Anyone can send dust that names an invoice, so only this many debts are shown. */
const MAX_DEBTS = 8;

function transaction({ agent, isDemo }: Shop, signature: string): Markup {
  const text = html`<code>${signature}</code>`;
  return isDemo ? text : html`<a href="${explorerLink(signature, agent.network)}" rel="noreferrer">${text}</a>`;
}

function whyOwed({ job }: BuyersJob, debt: Debt): string {
  const [came, price] = [formatMoney(debt), formatMoney(job)];
  const reasons: Partial<Record<Debt['reason'], string>> = {
    failed: 'You paid for a result that you did not get.',
    surplus: `The payment was more than the price of ${price}.`,
    goodwill: 'The seller has chosen to give this back.',
    short: `A payment of ${came} was short of the price of ${price}. Payments do not add up, so it bought nothing.`,
    'wrong-asset': `A payment came in ${symbolOf(debt.asset)}, but the price is in ${symbolOf(job.asset)}, so it bought nothing.`,
    second: 'A payment came when this order was already paid.',
    late: 'A payment came too late, when this order could no longer be served.',
  };
  return reasons[debt.reason] ?? 'A payment was not accepted, so it bought nothing.';
}

function debtNotice(shop: Shop, found: BuyersJob, debt: Debt): Markup {
  const [amount, why] = [formatMoney(debt), whyOwed(found, debt)];
  const ask = contact(shop) ? html`the seller (${contact(shop)})` : 'the seller';
  if (debt.settlement === 'written-off')
    return notice('warn', `${amount} will not be refunded`, html`${why} If that is wrong, write to ${ask}.`);
  if (debt.settlement)
    return notice('good', `${amount} was given back`, `${why} The seller has repaid it in another way.`);
  if (debt.refundedAt) {
    const proof = debt.refundSignature && html` The refund's transaction: ${transaction(shop, debt.refundSignature)}`;
    return notice('good', `${amount} was refunded`, html`${why}${proof}`);
  }
  const next = debt.payer
    ? html`The money goes back to the wallet that paid, and this page will then show the transaction. If it does not come, write to ${ask}.`
    : html`The payment does not show whose wallet it came from, so tell ${ask} where to send it.`;
  return notice('warn', `${amount} is owed back to you`, html`${why} ${next}`);
}

/** What became of each payment that did not simply pay the job. */
export function moneyNotices(shop: Shop, found: BuyersJob): Markup {
  const { job } = found;
  const isOurs = (debt: Debt): number => Number(debt.asset === job.asset);
  const debts = found.debts.toSorted((a, b) => isOurs(b) - isOurs(a) || Number(b.amount - a.amount));
  const wasLate = !isUnpaid(found) && job.paidAt && job.expiresAt && job.paidAt > job.expiresAt;
  return html`${wasLate && notice('good', 'Your late payment was accepted', 'The shop saw it after the invoice had expired, but it still counts.')}
    ${debts.slice(0, MAX_DEBTS).map((debt) => debtNotice(shop, found, debt))}
    ${debts.length > MAX_DEBTS && html`<p class="hint">${debts.length - MAX_DEBTS} smaller payments are not shown.</p>`}`;
}

export function receipt(shop: Shop, found: BuyersJob): Markup {
  const { job, payments } = found;
  const isPaid = !isFree(job) && !isUnpaid(found);
  const payer = payments.find(({ outcome }) => outcome === 'paid')?.payer;
  const utc = (time: Date | null): string | null => time && `${formatTime(time)} UTC`;
  const rows: [string, Markup | string | null | undefined | false][] = [
    ['Seller', shop.agent.settings.name],
    ['Skill', job.skill],
    ['Order', html`<code>${shortId(job.id)}</code>`],
    ['Ordered', utc(job.createdAt)],
    ['Price', isFree(job) ? 'Free' : formatMoney(job)],
    ['Network', !isFree(job) && networkName(shop)],
    ['Paid', !isFree(job) && (isPaid ? utc(job.paidAt) : 'Not paid')],
    // Shown earlier, it would invite a transfer by hand, which names no order.
    ['To', isPaid && job.recipient && html`<code>${job.recipient}</code>`],
    ['From', isPaid && payer && html`<code>${payer}</code>`],
    ['Transaction', isPaid && job.signature && transaction(shop, job.signature)],
  ];
  return html`<h2>${isUnpaid(found) ? 'Details' : 'Receipt'}</h2>
    <dl>${rows.map(([label, value]) => value && html`<dt>${label}</dt><dd>${value}</dd>`)}</dl>
    ${!isUnpaid(found) && html`<button type="button" class="button quiet" data-print hidden>Print the receipt</button>`}`;
}
