import { z } from 'zod';
import { UsageError } from '../errors/index.ts';
import type { Period } from '../ledger/index.ts';

const DAY_MS = 86_400_000;
const UNIT_MS: Record<string, number> = { m: 60_000, h: 3_600_000, d: DAY_MS, w: 7 * DAY_MS };
const LAST_INSTANT = Date.UTC(9999, 11, 31, 23, 59, 59, 999);

export interface PeriodFlags {
  since?: string;
  until?: string;
}

type Flag = keyof PeriodFlags;

/** A date given to `--until` includes its whole day. */
function fromDate(text: string, flag: string): number | undefined {
  if (!z.iso.date().safeParse(text).success) return undefined;
  return Date.parse(text) + (flag === 'until' ? DAY_MS : 0);
}

function fromTime(text: string): number | undefined {
  const time = text.replace(' ', 'T');
  if (
    !z.iso.datetime({ local: true, offset: true }).safeParse(time.replace(/(T\d\d:\d\d)(?=[Z+-])/, '$1:00')).success
  ) {
    return undefined;
  }
  return Date.parse(/(Z|[+-]\d\d:\d\d)$/.test(time) ? time : `${time}Z`);
}

function before(end: number, text: string): number | undefined {
  const [, count, unit = ''] = /^(\d{1,6})([a-z])$/.exec(text) ?? [];
  const unitMs = UNIT_MS[unit];
  return unitMs && end - Number(count) * unitMs;
}

const TIME_CURE = 'a date, a time or an age; write 2026-03-01, 2026-03-01T12:00, 30m, 12h, 7d or 2w';

const readTime = (text: string, flag: string, now: number): number | undefined =>
  fromDate(text, flag) ?? fromTime(text) ?? before(now, text);

function toDate(flag: string, text: string, time: number | undefined, cure: string): Date {
  if (time === undefined) throw new UsageError(`--${flag} ${JSON.stringify(text.slice(0, 40))} is not ${cure}`);
  return new Date(Math.min(Math.max(time, 0), LAST_INSTANT));
}

/** The value of one flag, read as `--since` is. */
export function parseTime(flag: string, text: string, now: number): Date {
  return toDate(flag, text, readTime(text, flag, now), TIME_CURE);
}

function toPeriod(flags: PeriodFlags, read: (text: string, flag: Flag) => number | undefined, cure: string): Period {
  const [since, until] = (['since', 'until'] as const).map((flag) => {
    const text = flags[flag];
    return text === undefined ? undefined : toDate(flag, text, read(text, flag), cure);
  });
  if (since && until && since >= until) throw new UsageError('--since must be earlier than --until');
  return { since, until };
}

/** Dates, times and ages. A time that names no zone is in UTC, like every time that we print. */
export function parseTimes(flags: PeriodFlags, now: number): Period {
  return toPeriod(flags, (text, flag) => readTime(text, flag, now), TIME_CURE);
}

/** A period of whole UTC days. Ages count back from the end of today, so `7d` is today and the six days before. */
export function parseDays(flags: PeriodFlags, now: number): Period {
  const midnight = (Math.floor(now / DAY_MS) + 1) * DAY_MS;
  return toPeriod(
    flags,
    (text, flag) => fromDate(text, flag) ?? (/[dw]$/.test(text) ? before(midnight, text) : undefined),
    'a date or a number of days; write 2026-03-01, 7d or 2w',
  );
}
