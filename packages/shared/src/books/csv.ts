import { stringify } from 'csv-stringify/sync';
import { printable } from '../log/index.ts';
import { formatAmount, type Money } from '../protocol/index.ts';

/** Text, or an amount. An amount stays a number when it is negative, whereas text that begins with `-` is escaped. */
export type CsvCell = string | Money;

export const isAscii = (text: string): boolean => !/\P{ASCII}/u.test(text);

/**
 * RFC 4180, in which no cell is a formula. Without a byte order mark, Excel guesses another encoding than UTF-8.
 * Plain ASCII needs none, and scripts are better off without.
 */
export function toCsv(
  rows: readonly (readonly CsvCell[])[],
  bom = rows.some((row) => row.some((cell) => typeof cell === 'string' && !isAscii(printable(cell)))),
): string {
  // Some spreadsheets trim a cell before they look for a formula.
  const cells = rows.map((row) =>
    row.map((cell) => (typeof cell === 'string' ? printable(cell).trim() : { decimal: formatAmount(cell) })),
  );
  return stringify(cells, {
    cast: { object: ({ decimal }) => ({ value: String(decimal), escape_formulas: false }) },
    escape_formulas: true,
    record_delimiter: 'windows',
    // In many countries a spreadsheet starts a new cell at a semicolon.
    quoted_match: ';',
    bom,
  });
}
