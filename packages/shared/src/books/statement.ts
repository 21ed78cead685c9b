import {
  type Db,
  type FeePayerCosts,
  type Period,
  soldSkills,
  type WalletChange,
  walletChanges,
} from '../ledger/index.ts';
import { type Asset, formatAmount, formatLamports, NATIVE } from '../protocol/index.ts';
import { counted } from '../wording/index.ts';
import { type CsvCell, isAscii, toCsv } from './csv.ts';
import { amountsJson } from './job-json.ts';

export interface StatementLine extends Omit<WalletChange, 'kind' | 'fee' | 'rent' | 'exactTime'> {
  kind: WalletChange['kind'] | 'network-fee' | 'rent';
  /** Of the line's asset, after the line. Null if the opening balance is unknown. */
  balance: bigint | null;
}

/** A transaction's transfer, rent and network fee are a line each. */
function split({ fee, rent, exactTime: _, ...transfer }: WalletChange): Omit<StatementLine, 'balance'>[] {
  const cost = { ...transfer, price: null, protocolFee: null };
  return [
    transfer,
    { ...cost, kind: 'rent' as const, amount: -rent },
    { ...cost, kind: 'network-fee' as const, amount: -fee, counterparty: null },
  ].filter(({ amount }) => amount !== 0n);
}

/** Every change of the wallet's balances in the period, oldest first, a page at a time. */
export async function* statementLines(
  db: Db,
  period: Period,
  opening: Record<Asset, bigint> | undefined,
): AsyncGenerator<StatementLine[]> {
  const balances = opening && { ...opening };
  for await (const page of walletChanges(db, period)) {
    yield page.flatMap(split).map((line) => {
      if (balances) balances[line.asset] += line.amount;
      return { ...line, balance: balances?.[line.asset] ?? null };
    });
  }
}

export function statementLineJson(line: StatementLine): Record<string, unknown> {
  const { at, kind, asset, job, skill, counterparty, signature } = line;
  const decimal = (amount: bigint | null): string | null => (amount === null ? null : formatAmount({ asset, amount }));
  return {
    ...{ at, kind, asset, ...amountsJson(asset, { amount: line.amount }), balance: decimal(line.balance) },
    ...{ job, skill, price: decimal(line.price), protocol_fee: decimal(line.protocolFee), counterparty, signature },
  };
}

const amountCell = (asset: Asset, amount: bigint | null): CsvCell => (amount === null ? '' : { asset, amount });

const CSV_COLUMNS: Record<string, (line: StatementLine) => CsvCell> = {
  at: ({ at }) => at.toISOString(),
  kind: ({ kind }) => kind,
  asset: ({ asset }) => asset,
  amount: ({ asset, amount }) => amountCell(asset, amount),
  balance: ({ asset, balance }) => amountCell(asset, balance),
  job: ({ job }) => job ?? '',
  skill: ({ skill }) => skill ?? '',
  price: ({ asset, price }) => amountCell(asset, price),
  protocol_fee: ({ asset, protocolFee }) => amountCell(asset, protocolFee),
  counterparty: ({ counterparty }) => counterparty ?? '',
  signature: ({ signature }) => signature,
};

/** The file, in pieces. */
export async function* statementCsv(db: Db, pages: AsyncIterable<StatementLine[]>): AsyncGenerator<string> {
  // The byte order mark comes before any line is read. Only a skill's name can call for it.
  yield toCsv([Object.keys(CSV_COLUMNS)], !(await soldSkills(db)).every(isAscii));
  const cells = Object.values(CSV_COLUMNS);
  for await (const page of pages) {
    const rows = page.map((line) => cells.map((cell) => cell(line)));
    yield toCsv(rows, false);
  }
}

/** Empty if the fee payer has paid nothing. */
export function describeFeePayerCosts({ transactions, lamports }: FeePayerCosts): string {
  if (transactions === 0) return '';
  const spent = `${formatLamports(lamports)} on the network fees of ${counted(transactions, 'x402 payment')}`;
  return `The fee payer, which is a wallet of its own, spent ${spent}.`;
}

export function feePayerJson({ transactions, lamports }: FeePayerCosts): Record<string, unknown> {
  return { transactions, ...amountsJson(NATIVE, { costs: lamports }) };
}
