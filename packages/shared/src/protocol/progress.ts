/** How far a job has come, as its script says. The text may quote the customer, and is never trusted. */
export interface Progress {
  percent?: number;
  text: string;
}

/** Customers are sent progress at most this often. */
export const PROGRESS_EVERY_MS = 10_000;
const MAX_CHARACTERS = 200;

/** Reads a line such as `40% page 2 of 5`. Undefined if it is blank. */
export function parseProgress(line: string): Progress | undefined {
  const plain = line
    .slice(0, 20 * MAX_CHARACTERS)
    // biome-ignore lint/suspicious/noControlCharactersInRegex: progress bars are often coloured
    .replace(/\u001b\[[\d;?]*[A-Za-z]/g, '')
    .replace(/[\s\p{Cc}\p{Bidi_Control}]+/gu, ' ')
    .trim();
  if (!plain) return undefined;
  const [start = '', number] = /^(\d{1,3})(?:[.,]\d+)? ?%[:|]? ?/.exec(plain) ?? [];
  const percent = Number(number);
  const cut = (text: string): string => Array.from(text).slice(0, MAX_CHARACTERS).join('');
  return percent <= 100 ? { percent, text: cut(plain.slice(start.length)) } : { text: cut(plain) };
}

export function formatProgress({ percent, text }: Progress): string {
  return percent === undefined ? text : `${percent}% ${text}`.trimEnd();
}
