import { printable } from '@elisym-fleet/shared/log';
import { stringify } from 'csv-stringify/sync';

/** RFC 4180, in which no cell is a formula. */
export function toCsv(rows: readonly (readonly string[])[]): string {
  // Some spreadsheets trim a cell before they look for a formula.
  const cells = rows.map((row) => row.map((cell) => printable(cell).trim()));
  return stringify(cells, {
    escape_formulas: true,
    record_delimiter: 'windows',
    // In many countries a spreadsheet starts a new cell at a semicolon.
    quoted_match: ';',
    // Without the mark Excel guesses another encoding. Plain ASCII needs none, and scripts are better off without.
    bom: cells.some((row) => row.some((cell) => /\P{ASCII}/u.test(cell))),
  });
}
