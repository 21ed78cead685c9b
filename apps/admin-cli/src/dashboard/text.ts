import { printable } from '@elisym-fleet/shared/log';
import stringWidth from 'fast-string-width';
import { wrapAnsi } from 'fast-wrap-ansi';
import { clip } from '../terminal/clip.ts';

/** Many combining marks on one letter are drawn over the lines around it, so only three are kept. */
const PILED_MARKS = /(\p{M}{3})\p{M}+/gu;

/** Untrusted text as one line, with nothing that a terminal would take as a command. */
export function sanitize(text: string): string {
  return printable(text).replace(PILED_MARKS, '$1');
}

/** Untrusted text, cut or padded to exactly `width` cells. */
export function cell(text: string, width: number, align: 'left' | 'right' = 'left'): string {
  const clipped = clip(sanitize(text), width);
  const gap = ' '.repeat(Math.max(0, width - stringWidth(clipped)));
  return align === 'left' ? clipped + gap : gap + clipped;
}

/** Untrusted text as sanitized lines of at most `width` cells, broken between words where possible. */
export function wrap(text: string, width: number): string[] {
  const paragraphs = text.split(/\r?\n/).map((paragraph) => sanitize(paragraph.replaceAll('\t', '  ')));
  return wrapAnsi(paragraphs.join('\n'), Math.max(2, width), { hard: true, trim: false }).split('\n');
}

/** The local time of day, or the date of what happened before today. */
export function when(time: Date, now: number): string {
  const day = time.toDateString();
  return day === new Date(now).toDateString() ? time.toTimeString().slice(0, 8) : day.slice(4, 10);
}
