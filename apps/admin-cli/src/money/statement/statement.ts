import { pipeline } from 'node:stream/promises';
import { catchUp } from '@elisym-fleet/payment-watcher';
import {
  amountsJson,
  describeFeePayerCosts,
  feePayerJson,
  type PeriodFlags,
  parseTimes,
  type StatementLine,
  statementCsv,
  statementLineJson,
  statementLines,
} from '@elisym-fleet/shared/books';
import { type FeePayerCosts, feePayerCosts, listHoles, openingBalances } from '@elisym-fleet/shared/ledger';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { ASSETS, type Asset, formatMoney, NATIVE } from '@elisym-fleet/shared/protocol';
import { formatTime, shortId } from '@elisym-fleet/shared/wording';
import { commandLog, openAgent, withLedger } from '../../open-agent.ts';
import { printWarning, toJson } from '../../terminal/output.ts';

type Balances = Record<Asset, bigint>;

interface Statement {
  /** Undefined if the chain could not be read. */
  opening: Balances | undefined;
  pages: AsyncIterable<StatementLine[]>;
  feePayer: FeePayerCosts;
}

function carryForward(balances: Balances | undefined, lines: StatementLine[]): void {
  if (balances) for (const { asset, amount } of lines) balances[asset] += amount;
}

const balancesJson = (balances: Balances | undefined): Record<string, unknown> | null =>
  balances
    ? Object.fromEntries(ASSETS.flatMap((asset) => Object.entries(amountsJson(asset, { [asset]: balances[asset] }))))
    : null;

async function* asJson({ opening, pages, feePayer }: Statement): AsyncGenerator<string> {
  const closing = opening && { ...opening };
  yield `{"opening":${toJson(balancesJson(opening))},"lines":[`;
  let separator = '';
  for await (const lines of pages) {
    carryForward(closing, lines);
    if (lines.length === 0) continue;
    yield separator + lines.map((line) => toJson(statementLineJson(line))).join();
    separator = ',';
  }
  yield `],"closing":${toJson(balancesJson(closing))},"fee_payer":${toJson(feePayerJson(feePayer))}}\n`;
}

/** The widths are fixed, since the first lines are printed before the last are read. */
const COLUMNS: [heading: string, width: number, cell: (line: StatementLine) => string][] = [
  ['TIME (UTC)', 19, ({ at }) => formatTime(at)],
  ['KIND', 11, ({ kind }) => kind],
  ['AMOUNT', 17, (line) => (line.amount > 0n ? '+' : '') + formatMoney(line)],
  ['JOB', 12, ({ job }) => (job ? shortId(job) : '')],
  ['PRICE', 11, ({ asset, price }) => (price === null ? '' : formatMoney({ asset, amount: price }))],
  ['PROTOCOL FEE', 12, ({ asset, protocolFee: amount }) => (amount === null ? '' : formatMoney({ asset, amount }))],
  ['COUNTERPARTY', 44, ({ counterparty }) => counterparty ?? ''],
  ['SKILL', 0, ({ skill }) => skill ?? ''],
];

function tableRow(line?: StatementLine): string {
  const cells = COLUMNS.map(([heading, width, cell]) => (line ? printable(cell(line)) : heading).padEnd(width));
  return `${cells.join('  ').trimEnd()}\n`;
}

function describeBalances(balances: Balances | undefined): string {
  if (!balances) return 'unknown';
  const held = ASSETS.filter((asset) => asset === NATIVE || balances[asset] !== 0n);
  return held.map((asset) => formatMoney({ asset, amount: balances[asset] })).join(', ');
}

async function* asText({ opening, pages, feePayer }: Statement): AsyncGenerator<string> {
  const closing = opening && { ...opening };
  yield `Opening balance: ${describeBalances(opening)}\n\n${tableRow()}`;
  for await (const lines of pages) {
    carryForward(closing, lines);
    yield lines.map((line) => tableRow(line)).join('');
  }
  yield `\nClosing balance: ${describeBalances(closing)}\n`;
  if (feePayer.transactions > 0) yield `${describeFeePayerCosts(feePayer)}\n`;
}

export async function statement(
  name: string | undefined,
  options: PeriodFlags & { json?: boolean; csv?: boolean },
): Promise<void> {
  const { env } = process;
  const period = parseTimes(options, Date.now());
  const { agent } = await openAgent(name, env);
  await withLedger(agent, env, async (ledger) => {
    const { db } = ledger;
    const seen = await catchUp(agent, ledger, commandLog(env)).catch((error) => {
      printWarning(`the latest lines may be missing, and the balances are left out: ${describeError(error)}`);
      process.exitCode = 1;
    });
    if ((await listHoles(db)).length > 0) {
      printWarning('no node has listed some slots, so their transactions have no line; see "elisym recover"');
    }
    const opening = seen ? await openingBalances(db, seen, period.since) : undefined;
    const pages = statementLines(db, period, opening);
    const text = options.csv
      ? statementCsv(db, pages)
      : (options.json ? asJson : asText)({ opening, pages, feePayer: await feePayerCosts(db, period) });
    await pipeline(text, process.stdout, { end: false });
  });
}
