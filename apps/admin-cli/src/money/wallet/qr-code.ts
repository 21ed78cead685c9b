import { renderUnicodeCompact } from 'uqr';

/** The library draws the light squares as text. No terminal theme changes these two of the 256 colours. */
const WHITE_ON_BLACK = '\u001b[38;5;231;48;5;16m';
const RESET = '\u001b[0m';
const QUIET_ZONE = 4;

/** Scanners need dark squares on light. With colours that holds on any terminal, and without them on a dark one. */
export function qrCode(text: string, { coloured }: { coloured: boolean }): string {
  const lines = renderUnicodeCompact(text, { ecc: 'M', border: QUIET_ZONE }).split('\n');
  return lines.map((line) => (coloured ? WHITE_ON_BLACK + line + RESET : line)).join('\n');
}
