import {
  amountsJson,
  customerOf,
  type FilterFlags,
  jobJson,
  parseJobFilter,
  ratingOf,
  toCsv,
} from '@elisym-fleet/shared/books';
import { type JobFilter, type JobSummary, listJobs, refundsOfJobs } from '@elisym-fleet/shared/ledger';
import { formatJobPrice } from '@elisym-fleet/shared/orders';
import { formatTime, shortId } from '@elisym-fleet/shared/wording';
import { parseLimit } from '../../limit.ts';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson, printTable, printWarning } from '../../terminal/output.ts';

const MAX_LIMIT = 100_000;
const CSV_FIELDS = [
  ...[
    'id',
    'status',
    'skill',
    'door',
    'customer',
    'asset',
    'amount',
    'fee',
    'received',
    'payment_signature',
    'attempts',
  ],
  ...['tokens_in', 'tokens_out', 'rating', 'created_at', 'paid_at', 'executed_at', 'finished_at', 'refunded', 'owed'],
];

interface ListOptions extends FilterFlags {
  limit: string;
  json?: boolean;
  csv?: boolean;
}

function toFilter(options: ListOptions): JobFilter {
  const filter = parseJobFilter(options, Date.now());
  return { ...filter, limit: parseLimit(options.limit, MAX_LIMIT) };
}

export async function jobsList(name: string | undefined, options: ListOptions): Promise<void> {
  const { limit, ...filter } = toFilter(options);
  const { agent } = await openAgent(name, process.env);
  // One more than is shown tells whether there are more.
  const { found, refunds } = await withLedger(agent, process.env, async ({ db }) => {
    const found = await listJobs(db, { ...filter, limit: limit + 1 });
    const ids = found.map(({ id }) => id);
    return { found, refunds: await refundsOfJobs(db, ids) };
  });
  const fieldsOf = (job: JobSummary): Record<string, unknown> => ({
    ...jobJson(job),
    ...amountsJson(job.asset, refunds.get(job.id) ?? { refunded: 0n, owed: 0n }),
  });
  const jobs = found.slice(0, limit);
  if (options.json) return printJson(jobs.map(fieldsOf));
  if (options.csv) {
    const cell = (value: unknown): string => (value instanceof Date ? value.toISOString() : String(value ?? ''));
    process.stdout.write(
      toCsv([CSV_FIELDS, ...jobs.map(fieldsOf).map((job) => CSV_FIELDS.map((field) => cell(job[field])))]),
    );
    if (found.length > limit) printWarning(`these are the newest ${limit}; --limit gives more`);
    return;
  }
  if (jobs.length === 0) {
    return console.log(Object.values(filter).some((value) => value !== undefined) ? 'No job matches.' : 'No jobs yet.');
  }
  printTable(
    ['JOB', 'TIME (UTC)', 'STATUS', 'SKILL', 'PRICE', 'CUSTOMER', 'RATING'],
    jobs.map((job) => [
      shortId(job.id),
      formatTime(job.createdAt),
      job.status,
      job.skill,
      formatJobPrice(job),
      `${customerOf(job).slice(0, 12)}…`,
      ratingOf(job) ?? '',
    ]),
  );
  if (found.length > limit) console.log(`\nThese are the newest ${limit}; --limit shows more.`);
}
