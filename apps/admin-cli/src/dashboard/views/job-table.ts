import { customerOf } from '@elisym-fleet/shared/books';
import type { JobRow, Status } from '@elisym-fleet/shared/ledger';
import { formatJobPrice } from '@elisym-fleet/shared/orders';
import { formatProgress } from '@elisym-fleet/shared/protocol';
import { duration } from '@elisym-fleet/shared/wording';
import type { JobListPage } from '../job-list.ts';
import { cell, when } from '../text.ts';
import { dim, type Line, net, STATUS_STYLES, type Style } from './spans.ts';

const GAP = '  ';
const WIDEST_SKILL = 32;

interface Column {
  heading: string;
  width: number;
  /** It is left out of a terminal that is narrower than this. */
  from?: number;
  align?: 'right';
  text(job: JobRow, now: number): string;
  style?(job: JobRow): Style;
}

const LABELS: Record<Status, string> = {
  quoted: '○ awaiting payment',
  expired: '· expired',
  paid: '● running',
  executed: '● delivering',
  delivered: '✓ done',
  failed: '✗ failed',
};

function label({ status, waitingSince, attempts, progress }: JobRow): string {
  if (status !== 'paid') return LABELS[status];
  if (progress) return `● ${formatProgress(progress)}`;
  return waitingSince ? '● waiting' : attempts > 0 ? '● retrying' : LABELS.paid;
}

function took({ paidAt, finishedAt }: JobRow, now: number): string {
  if (!paidAt) return '';
  const ms = (finishedAt?.getTime() ?? now) - paidAt.getTime();
  // Whole seconds while it runs, so that the row changes once a second.
  return finishedAt || ms >= 10_000 ? duration(ms) : `${Math.max(0, Math.floor(ms / 1000))}s`;
}

const faint = (): Style => ({ dim: true });
const byStatus = ({ status }: JobRow): Style => STATUS_STYLES[status];
const ID: Column = { heading: 'JOB', width: 8, text: ({ id }) => id.slice(0, 8) };
/** It takes the room that the others leave. */
const SKILL: Column = { heading: 'SKILL', width: 0, from: 40, text: ({ skill }) => skill };
const CUSTOMER: Column = {
  heading: 'CUSTOMER',
  width: 16,
  from: 104,
  text: customerOf,
  style: faint,
};

const TABLES: Record<'main' | 'recovery', Column[]> = {
  main: [
    { heading: 'TIME', width: 8, from: 76, text: (job, now) => when(job.createdAt, now), style: faint },
    ID,
    { heading: 'STATUS', width: 18, text: label, style: byStatus },
    SKILL,
    CUSTOMER,
    { heading: 'AMOUNT', width: 12, from: 56, align: 'right', text: formatJobPrice },
    { heading: 'TOOK', width: 4, from: 64, align: 'right', text: took, style: faint },
  ],
  recovery: [
    { heading: 'STATUS', width: 9, text: ({ status }) => status, style: byStatus },
    ID,
    SKILL,
    CUSTOMER,
    { heading: 'NET', width: 14, from: 50, align: 'right', text: net },
    { heading: 'RETRIES', width: 7, from: 60, align: 'right', text: ({ attempts }) => String(attempts) },
    { heading: 'AGE', width: 4, from: 66, align: 'right', text: age, style: faint },
  ],
};

export function age({ createdAt }: JobRow, now: number): string {
  const ms = now - createdAt.getTime();
  return ms < 60_000 ? '<1m' : ms < 120_000 ? '1m' : duration(ms);
}

const EMPTY = { main: 'No jobs yet. A request shows here as soon as it arrives.', recovery: 'No paid jobs yet.' };

/** The headings, and a line for each job of the page. */
export function jobLines(table: keyof typeof TABLES, page: JobListPage, width: number, now: number): Line[] {
  const columns = TABLES[table].filter(({ from = 0 }) => width >= from);
  const spare = width - columns.reduce((sum, column) => sum + GAP.length + column.width, 1);
  const fit = (column: Column, text: string): string =>
    cell(text, column.width || Math.min(spare, WIDEST_SKILL), column.align);

  const rows = page.rows.map((job): Line => {
    const cells = columns.map((column) => ({ text: fit(column, column.text(job, now)), ...column.style?.(job) }));
    if (job.id !== page.selected) return cells.map((span) => ({ ...span, text: GAP + span.text }));
    return [{ text: `▸ ${cells.map(({ text }) => text).join(GAP)} `, inverse: true }];
  });
  const headings = dim(columns.map((column) => GAP + fit(column, column.heading)).join(''));
  return [[headings], ...(rows.length > 0 ? rows : [[dim(GAP + EMPTY[table])]])];
}
