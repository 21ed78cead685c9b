import { printable } from '@elisym-fleet/shared/log';
import stringWidth from 'fast-string-width';
import { wrapAnsi } from 'fast-wrap-ansi';
import { clip } from '../terminal/clip.ts';

/** A pile of accents spills into the lines around it. */
const PILED_MARKS = /(\p{M}{3})\p{M}+/gu;

/** Anyone's text as one line that a terminal only shows. */
export function harmless(text: string): string {
  return printable(text).replace(PILED_MARKS, '$1');
}

/** Anyone's text in exactly `width` cells. */
export function cell(text: string, width: number, align: 'left' | 'right' = 'left'): string {
  const clipped = clip(harmless(text), width);
  const gap = ' '.repeat(Math.max(0, width - stringWidth(clipped)));
  return align === 'left' ? clipped + gap : gap + clipped;
}

/** Anyone's text as harmless lines of at most `width` cells, broken between words where it can be. */
export function wrap(text: string, width: number): string[] {
  const paragraphs = text.split(/\r?\n/).map((paragraph) => harmless(paragraph.replaceAll('\t', '  ')));
  return wrapAnsi(paragraphs.join('\n'), Math.max(2, width), { hard: true, trim: false }).split('\n');
}

/** The local time of day, or the date of what happened before today. */
export function when(time: Date, now: number): string {
  const day = time.toDateString();
  return day === new Date(now).toDateString() ? time.toTimeString().slice(0, 8) : day.slice(4, 10);
}
