import type { FrameData } from './frame-data.ts';
import type { JobListPage } from './job-list.ts';
import { detailLines, summaryLines } from './views/detail.ts';
import { footerLines } from './views/footer.ts';
import { headerLines } from './views/header.ts';
import { jobLines } from './views/job-table.ts';
import { logLines } from './views/log-pane.ts';
import { messageLines } from './views/messages.ts';
import { type Line, rule } from './views/spans.ts';

const SUMMARY_ROWS = 6;
/** A table's rule and its headings. */
const TABLE_CHROME = 2;

/** `height` and `logHeight` count the rows that scroll. */
export interface View {
  lines: Line[];
  height: number;
  logHeight?: number;
}

function exactly(rows: number, lines: Line[]): Line[] {
  return Array.from({ length: rows }, (_, row) => lines[row] ?? []);
}

function position({ following, moreAbove, moreBelow }: JobListPage): string {
  return [moreAbove && '↑ more', moreBelow && '↓ more', !following && 'Home: top'].filter(Boolean).join(' · ');
}

/** A scrolling view that fills the screen. It corrects `place.scroll` if that points past the last line. */
function scrolled(
  title: string,
  lines: Line[],
  place: { scroll: number } | undefined,
  columns: number,
  room: number,
): View {
  const height = Math.max(1, room - 1);
  const start = Math.max(0, Math.min(place?.scroll ?? 0, lines.length - height));
  if (place && lines.length > 0) place.scroll = start;
  const note = lines.length > height ? `lines ${start + 1}-${start + height} of ${lines.length}` : '';
  return { lines: exactly(room, [rule(title, columns, true, note), ...lines.slice(start, start + height)]), height };
}

function detailBody({ state: { opened, detail }, columns }: FrameData, room: number): View {
  const lines = detail && detail.job.id === opened?.id ? detailLines(detail, columns) : [];
  return scrolled(`Job ${opened?.id.slice(0, 8)}`, lines, opened, columns, room);
}

function inboxBody({ state: { inbox }, columns }: FrameData, room: number): View {
  return scrolled('Messages', inbox?.messages ? messageLines(inbox.messages, columns) : [], inbox, columns, room);
}

function recoveryBody({ state, columns, now }: FrameData, room: number): View {
  const lowerRows = room >= 2 * SUMMARY_ROWS ? SUMMARY_ROWS : 0;
  const height = Math.max(1, room - lowerRows - TABLE_CHROME);
  const page = state.list.page(height);
  const upper = [rule('Recovery ledger', columns, true, position(page)), ...jobLines('recovery', page, columns, now)];
  const detail = state.detail?.job.id === page.selected ? state.detail : undefined;
  const lower = detail ? [rule('Selected', columns, false), ...summaryLines(detail.job, now)] : [];
  return { lines: [...exactly(room - lowerRows, upper), ...exactly(lowerRows, lower)], height };
}

function mainBody({ state, log, columns, now }: FrameData, room: number): View {
  const inLog = state.focus === 'log';
  // A short terminal has room only for the pane that has the focus.
  const lowerRows = room >= 8 ? Math.round(room * 0.4) : inLog ? room : 0;
  const height = Math.max(1, room - lowerRows - TABLE_CHROME);
  const logHeight = Math.max(1, lowerRows - 1);
  const page = state.list.page(height);
  const end = state.logEnd ? Math.max(logHeight, log.indexOf(state.logEnd) + 1) : log.length;
  const title = state.found
    ? `${page.rows.length > 0 ? 'Jobs' : 'No job'} for ${state.found.text.slice(0, 24)} (Esc: all)`
    : 'Jobs';
  const upper = [rule(title, columns, !inLog, position(page)), ...jobLines('main', page, columns, now)];
  const lower = [
    rule('Log', columns, inLog, end < log.length ? `↓ ${log.length - end} newer · End: follow` : ''),
    ...logLines(log.slice(Math.max(0, end - logHeight), end), columns, logHeight, now),
  ];
  return { lines: [...exactly(room - lowerRows, upper), ...exactly(lowerRows, lower)], height, logHeight };
}

/** A line for each row of the terminal. */
export function viewOf(frame: FrameData): View {
  const { state, rows } = frame;
  const footer = footerLines(frame).slice(0, rows);
  const header = headerLines(frame).slice(0, Math.floor((rows - footer.length) / 2));
  const room = rows - header.length - footer.length;
  const bodyOf = state.opened ? detailBody : state.screen === 'recovery' ? recoveryBody : mainBody;
  const body = (state.inbox ? inboxBody : bodyOf)(frame, room);
  return { ...body, lines: [...header, ...body.lines, ...footer] };
}
