import { type Asset, formatAmount, formatMoney, NATIVE, symbolOf } from '@elisym-fleet/shared/protocol';
import { html } from 'hono/html';
import type { Markup } from './layout.ts';

const HEIGHT = 150;
const LABEL_EVERY_DAYS = 7;
const dayName = new Intl.DateTimeFormat('en', { month: 'short', day: 'numeric', timeZone: 'UTC' });

export interface Day {
  /** `2026-03-01` */
  day: string;
  earned: bigint;
  delivered: number;
}

/** The top of the chart's scale: the smallest round, even amount that is at least `most`. */
function ceiling(most: bigint): bigint {
  const power = 10n ** BigInt(Math.max(0, most.toString().length - 2));
  return (
    [10n, 16n, 20n, 30n, 40n, 50n, 60n, 80n].map((step) => step * power).find((top) => top >= most) ?? 100n * power
  );
}

/** One bar for each day. Widths are in percent and heights in pixels, so the text keeps its size on any screen. */
export function earningsChart(asset: Asset, days: Day[]): Markup {
  const most = days.toSorted((one, other) => Number(other.earned - one.earned))[0]?.earned ?? 0n;
  const top = ceiling(most);
  const heightOf = (amount: bigint): number => Number((amount * BigInt(HEIGHT)) / top);
  const across = (slots: number): string => `${((slots * 100) / days.length).toFixed(2)}%`;

  const grid = (most > 0n ? [0n, top / 2n, top] : [0n]).map((amount) => {
    const y = HEIGHT - heightOf(amount);
    return html`<line x2="100%" y1="${y}" y2="${y}"/><text class="amount" x="-8" y="${y + 4}">${formatAmount({ asset, amount })}</text>`;
  });
  const bars = days.map(({ day, earned, delivered }, index) => {
    const height = earned > 0n ? Math.max(2, heightOf(earned)) : 0;
    const named = (days.length - 1 - index) % LABEL_EVERY_DAYS === 0;
    return html`<g>
      <title>${day}: ${formatMoney({ asset, amount: earned })}, ${delivered} delivered</title>
      <rect class="slot" x="${across(index)}" width="${across(1)}" height="${HEIGHT}"/>
      <rect class="bar" x="${across(index + 0.15)}" width="${across(0.7)}" y="${HEIGHT - height}" height="${height}" rx="2"/>
      ${named && html`<text x="${across(index + 0.5)}" y="${HEIGHT + 18}">${dayName.format(new Date(day))}</text>`}
    </g>`;
  });
  const summary = `${symbolOf(asset)} earned on each day; the best brought ${formatMoney({ asset, amount: most })}`;
  return html`<div class="chart ${asset === NATIVE ? 'coin' : 'token'}">
    <svg width="100%" height="${HEIGHT + 22}" role="img" aria-label="${summary}">${grid}${bars}</svg>
  </div>`;
}
