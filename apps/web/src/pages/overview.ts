import { withTimeout } from '@elisym-fleet/shared/async';
import { healthOf, queueProblemsOf, readFacts } from '@elisym-fleet/shared/availability';
import { formatTotal } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import {
  countByStatus,
  countUnreadMessages,
  type Db,
  type Debt,
  type Earnings,
  earnings,
  listJobs,
  listOwed,
  type Status,
} from '@elisym-fleet/shared/ledger';
import { ASSETS, type Asset, formatMoney, NATIVE, symbolOf } from '@elisym-fleet/shared/protocol';
import type { Queues } from '@elisym-fleet/shared/queues';
import { counted, formatDay } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { blockedKeys } from './blocked.ts';
import { button } from './button.ts';
import { earningsChart } from './chart.ts';
import { healthList } from './health.ts';
import { jobLink, jobTable } from './job-table.ts';
import type { Markup, Page } from './layout.ts';

const DAY_MS = 86_400_000;
const DAYS = 30;
const LATEST_JOBS = 8;
const OLDEST_DEBTS = 4;
const QUEUES_MS = 2000;

const STATES: [Status, string][] = [
  ['quoted', 'awaiting payment'],
  ['paid', 'in work'],
  ['executed', 'to deliver'],
  ['delivered', 'done'],
  ['failed', 'given up'],
  ['expired', 'never paid'],
];

function earningsCard(asset: Asset, rows: Earnings[], since: Date): Markup {
  const days = Array.from({ length: DAYS }, (_, index) => {
    const day = formatDay(new Date(since.getTime() + index * DAY_MS));
    const row = rows.find((found) => found.day === day && found.asset === asset);
    return { day, earned: row?.earned ?? 0n, delivered: row?.delivered ?? 0 };
  });
  const inLast = (count: number): string =>
    formatMoney({ asset, amount: days.slice(-count).reduce((sum, { earned }) => sum + earned, 0n) });
  return html`<section class="card">
    <h2>${symbolOf(asset)} earned in ${DAYS} days</h2>
    <p class="earned"><strong>${inLast(DAYS)}</strong> <span>today <b>${inLast(1)}</b></span> <span>7 days <b>${inLast(7)}</b></span></p>
    ${earningsChart(asset, days)}
  </section>`;
}

function refunds(owed: Debt[], agentName: string): Markup {
  if (owed.length === 0) return html`<p class="empty">Nothing is owed.</p>`;
  const rows = owed
    .slice(0, OLDEST_DEBTS)
    .map(
      (debt) =>
        html`<tr><td>${jobLink(debt.jobId)}</td><td>${debt.reason}</td><td class="number">${formatMoney(debt)}</td></tr>`,
    );
  return html`<p class="earned"><strong class="warn">${formatTotal(owed)}</strong></p>
    <table>${rows}</table>
    <p class="faint"><code>elisym refunds ${agentName}</code> lists ${owed.length === 1 ? 'it' : `all ${owed.length}`}.</p>`;
}

/** Asks the queues directly, so that their problems show even when no service is running to report them. */
function queueProblems({ bullmq }: Queues): Promise<string[]> {
  const paused = Promise.all(
    bullmq.map(async (queue) => ((await queue.isPaused()) ? [`the ${queue.name} queue is paused`] : [])),
  );
  return withTimeout(paused, QUEUES_MS, 'the queues').then(
    (problems) => problems.flat(),
    () => ['the queues do not answer'],
  );
}

/** Totals come from the daily sums, so the page stays quick on a large ledger. Queries go one at a time, to leave connections for the services. */
export async function overviewPage(agent: Agent, db: Db, queues: Queues): Promise<Page> {
  const since = new Date((Math.floor(Date.now() / DAY_MS) - DAYS + 1) * DAY_MS);
  const facts = await readFacts(db, agent.settings);
  const { reports } = facts;
  const counts = await countByStatus(db);
  const earned = await earnings(db, { by: 'day', since });
  const owed = await listOwed(db);
  const latest = await listJobs(db, { limit: LATEST_JOBS });
  const unread = await countUnreadMessages(db);
  const queueing = [...new Set([...queueProblemsOf(reports), ...(await queueProblems(queues))])];

  const health = healthOf(facts, agent.name);
  const problems = [...new Set([...health.problems, ...queueing])];
  const sold = ASSETS.filter((asset) => earned.some((row) => row.asset === asset && row.earned > 0n));
  const assets: Asset[] = sold.length > 0 ? sold : [NATIVE];
  const tiles = STATES.map(
    ([status, meaning]) => html`<a class="card ${counts[status] > 0 ? status : ''}" href="/jobs?status=${status}">
      <span class="light">${status}</span> <strong>${counts[status].toLocaleString('en')}</strong> <small>${meaning}</small>
    </a>`,
  );
  const body = html`<h1 class="unseen">Overview</h1>
    ${queueing.some((problem) => problem.endsWith('queue is paused')) && button('Resume the queues', 'resume-queues', '', '/')}
    ${unread > 0 && html`<p class="alert warn"><a href="/messages?unread=1">${counted(unread, 'unread message')}</a></p>`}
    <section class="states" aria-label="Jobs by state">${tiles}</section>
    <div class="columns">${assets.map((asset) => earningsCard(asset, earned, since))}</div>
    <div class="columns">
      <section class="card"><h2>Health</h2>${healthList(reports, health, queueing)}</section>
      <section class="card"><h2>Refunds owed <a href="/refunds">All refunds</a></h2>${refunds(owed, agent.name)}</section>
    </div>
    <section class="card"><h2>Latest jobs <a href="/jobs">All jobs</a></h2>${jobTable(latest, await blockedKeys(db, agent), 'No jobs yet.')}</section>`;
  // The count shows in the tab of a page that is kept open.
  const title = problems.length > 0 ? `(${problems.length}) Overview` : 'Overview';
  return { title, body, problems, section: '/', live: true };
}
