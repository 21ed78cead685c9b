import { isWarningOrWorse, type LogLine } from '../log-feed.ts';
import { when, wrap } from '../text.ts';
import { dim, type Line, type Style } from './spans.ts';

const INDENT = ' HH:MM:SS '.length;
const MOST_ROWS = 4;

/**
 * The last `height` rows of `entries`. A warning or an error wraps over several rows, and any other line is cut at the
 * edge.
 */
export function logLines(entries: LogLine[], columns: number, height: number, now: number): Line[] {
  const lines = entries.flatMap(({ at, level, text }): Line[] => {
    const time = dim(` ${when(new Date(at), now)}`.padEnd(INDENT));
    if (!isWarningOrWorse(level)) {
      const [, job = '', rest = ''] = /^(\[\w+\] )?(.*)/s.exec(text) ?? [];
      return [[time, dim(job), { text: rest, color: /^paid \d/.test(rest) ? 'green' : undefined }]];
    }
    const style: Style = { color: level === 'warn' ? 'yellow' : 'red' };
    return wrap(`${level.toUpperCase()} ${text.slice(0, columns * MOST_ROWS)}`, columns - INDENT)
      .slice(0, MOST_ROWS)
      .map((part, row) => [row === 0 ? time : { text: ' '.repeat(INDENT) }, { text: part, ...style }]);
  });
  return lines.slice(-height);
}
