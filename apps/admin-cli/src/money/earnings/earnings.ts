import { amountsJson, type PeriodFlags, parseDays, toCsv } from '@elisym-fleet/shared/books';
import { UsageError } from '@elisym-fleet/shared/errors';
import { type DebtTotal, debtTotals, type Grouping, type NetEarnings, netEarnings } from '@elisym-fleet/shared/ledger';
import { formatMoney, type Money } from '@elisym-fleet/shared/protocol';
import { formatDay } from '@elisym-fleet/shared/wording';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson, printTable } from '../../terminal/output.ts';

const GROUPINGS: Grouping[] = ['day', 'skill', 'asset'];
const COUNTS = ['delivered', 'failed', 'likes', 'dislikes', 'tokensIn', 'tokensOut'] as const;
const COUNT_NAMES = ['delivered', 'failed', 'likes', 'dislikes', 'tokens_in', 'tokens_out'];
const AFTER_REFUNDS = ['refunds', 'goodwill', 'net'] as const;

interface EarningsOptions extends PeriodFlags {
  by: string;
  json?: boolean;
  csv?: boolean;
}

interface EarningsReport {
  /** What the rows are grouped by, besides their asset. */
  keys: ('day' | 'skill')[];
  /** The first and the last day, where the period has one. */
  since: string | null;
  until: string | null;
  rows: NetEarnings[];
  debts: DebtTotal[];
}

function parseKeys(text: string): EarningsReport['keys'] {
  const words = text.split(',').map((word) => word.trim());
  if (!words.every((word) => GROUPINGS.some((known) => known === word))) {
    throw new UsageError('--by must be day, skill or asset, or several of them with commas');
  }
  return (['day', 'skill'] as const).filter((key) => words.includes(key));
}

/** Adds up the rows. A second query could count a job that was delivered meanwhile, and disagree with them. */
function totalsOf(rows: NetEarnings[]): NetEarnings[] {
  const totals = new Map<string, NetEarnings>();
  for (const row of rows) {
    const total = totals.get(row.asset);
    if (!total) {
      totals.set(row.asset, { ...row, day: null, skill: null });
      continue;
    }
    for (const amount of ['earned', ...AFTER_REFUNDS] as const) total[amount] += row[amount];
    for (const count of COUNTS) total[count] += row[count];
  }
  return [...totals.values()].sort((one, other) => one.asset.localeCompare(other.asset));
}

const countsOf = (row: NetEarnings): string[] => COUNTS.map((count) => String(row[count]));
const afterRefunds = (row: NetEarnings): Money[] =>
  AFTER_REFUNDS.map((key) => ({ asset: row.asset, amount: row[key] }));

function reportJson({ keys, since, until, rows, debts }: EarningsReport): Record<string, unknown> {
  const figures = (row: NetEarnings): Record<string, unknown> => ({
    asset: row.asset,
    ...amountsJson(row.asset, { earned: row.earned, refunds: row.refunds, goodwill: row.goodwill, net: row.net }),
    ...Object.fromEntries(COUNTS.map((count, index) => [COUNT_NAMES[index], row[count]])),
  });
  return {
    timezone: 'UTC',
    since,
    until,
    rows: rows.map((row) => ({ ...Object.fromEntries(keys.map((key) => [key, row[key]])), ...figures(row) })),
    totals: totalsOf(rows).map(figures),
    debts: debts.map(({ asset, paidElsewhere, writtenOff, ...amounts }) => ({
      asset,
      ...amountsJson(asset, { ...amounts, paid_elsewhere: paidElsewhere, written_off: writtenOff }),
    })),
  };
}

/** It has no row of totals, since summing a column in a spreadsheet would then count everything twice. */
function reportCsv({ keys, rows }: EarningsReport): string {
  return toCsv([
    [...keys.map((key) => (key === 'day' ? 'day_utc' : key)), 'asset', 'earned', ...COUNT_NAMES, ...AFTER_REFUNDS],
    ...rows.map((row) => [
      ...keys.map((key) => row[key] ?? ''),
      row.asset,
      { asset: row.asset, amount: row.earned },
      ...countsOf(row),
      ...afterRefunds(row),
    ]),
  ]);
}

function printReport({ keys, since, until, rows, debts }: EarningsReport): void {
  const line = (labels: string[], row: NetEarnings): string[] => [
    ...labels,
    formatMoney({ asset: row.asset, amount: row.earned }),
    ...countsOf(row),
    ...afterRefunds(row).map(formatMoney),
  ];
  const period = `from ${since ?? 'the start'} to ${until ?? 'today'} (days are UTC)`;
  if (rows.length === 0) console.log(`No job was delivered or failed ${period}.`);
  else {
    console.log(`Earned by delivered jobs after the protocol fee, ${period}\n`);
    const labels = (row: NetEarnings): string[] => keys.map((key) => row[key] ?? '');
    const details = keys.length === 0 ? [] : [...rows.map((row) => line(labels(row), row)), []];
    const headings = keys.length === 0 ? [''] : keys;
    const total = headings.map((_, column) => (column === 0 ? 'total' : ''));
    printTable(
      [...headings, 'earned', ...COUNT_NAMES, ...AFTER_REFUNDS].map((heading) =>
        heading.replace('_', ' ').toUpperCase(),
      ),
      [...details, ...totalsOf(rows).map((row) => line(total, row))],
    );
  }
  const sums = (key: Exclude<keyof DebtTotal, 'asset'>): string =>
    debts
      .flatMap((debt) => (debt[key] > 0n ? formatMoney({ asset: debt.asset, amount: debt[key] }) : []))
      .join(' and ');
  if (debts.length === 0) return;
  console.log('\nDebts, of which only goodwill lowers the net:');
  if (sums('owed')) console.log(`  owed now: ${sums('owed')}; see "elisym refunds"`);
  if (sums('refunded')) console.log(`  refunded in these days: ${sums('refunded')}`);
  if (sums('paidElsewhere')) console.log(`  paid elsewhere in these days: ${sums('paidElsewhere')}`);
  if (sums('writtenOff')) console.log(`  written off in these days: ${sums('writtenOff')}`);
}

export async function earningsCommand(name: string | undefined, options: EarningsOptions): Promise<void> {
  if (options.json && options.csv) throw new UsageError('give --json or --csv, not both');
  const keys = parseKeys(options.by);
  const period = parseDays(options, Date.now());
  const { agent } = await openAgent(name, process.env);
  const [rows, debts] = await withLedger(agent, process.env, ({ db }) =>
    Promise.all([netEarnings(db, keys, period), debtTotals(db, period)]),
  );
  const since = period.since ? formatDay(period.since) : null;
  const until = period.until ? formatDay(new Date(period.until.getTime() - 1)) : null;
  const report = { keys, since, until, rows, debts };
  if (options.json) printJson(reportJson(report));
  else if (options.csv) process.stdout.write(reportCsv(report));
  else printReport(report);
}
