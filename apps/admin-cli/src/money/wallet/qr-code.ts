import { renderUnicodeCompact } from 'uqr';

/** From the fixed part of the 256 colours, which no theme changes. The library draws the light modules. */
const WHITE_ON_BLACK = '\u001b[38;5;231;48;5;16m';
const RESET = '\u001b[0m';
const QUIET_ZONE = 4;

/** Dark on light on any terminal. Without colours, it is so on a dark one. */
export function qrCode(text: string, { coloured }: { coloured: boolean }): string {
  const lines = renderUnicodeCompact(text, { ecc: 'M', border: QUIET_ZONE }).split('\n');
  return lines.map((line) => (coloured ? WHITE_ON_BLACK + line + RESET : line)).join('\n');
}
