import { printable } from '@elisym-fleet/shared/log';
import stringWidth from 'fast-string-width';

/** One line of JSON. Bigints become strings of digits, which no reader rounds. */
export function toJson(value: unknown): string {
  const json = JSON.stringify(value, (_key, item) => (typeof item === 'bigint' ? item.toString() : item));
  // JSON leaves the 8-bit control characters as they are, and terminals obey them.
  return printable(json);
}

export function printJson(value: unknown): void {
  console.log(toJson(value));
}

/** Aligned columns under a line of headings. No cell can break its line or command the terminal. */
export function printTable(headings: readonly string[], rows: readonly (readonly string[])[]): void {
  const lines = [headings, ...rows].map((row) => row.map(printable));
  const widths = headings.map((_, column) =>
    lines.reduce((widest, line) => Math.max(widest, stringWidth(line[column] ?? '')), 0),
  );
  const pad = (cell: string, column: number): string =>
    cell + ' '.repeat(Math.max(0, (widths[column] ?? 0) - stringWidth(cell)));
  console.log(lines.map((line) => line.map(pad).join('  ').trimEnd()).join('\n'));
}

export function printWarning(text: string): void {
  console.error(printable(`warning: ${text}`));
}
