import stringWidth from 'fast-string-width';
import { wrapAnsi } from 'fast-wrap-ansi';

/** One line of text in at most `width` terminal cells, with an ellipsis where it is cut. */
export function clip(text: string, width: number): string {
  if (width <= 0) return '';
  if (stringWidth(text) <= width) return text;
  const [start = ''] = wrapAnsi(text, width - 1, { hard: true, wordWrap: false, trim: false }).split('\n');
  // A wide character gets a line even where it does not fit.
  return `${stringWidth(start) < width ? start : ''}…`;
}
