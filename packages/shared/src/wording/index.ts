import { printable } from '../log/index.ts';

/** A stranger's text with its lines and tabs kept, and nothing that a terminal would obey. */
export function printableLines(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(/[^\n\t]+/g, printable);
}

/** `1 skill`, `2 skills` */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Enough of a job's id to name it in a command. */
export function shortId(id: string): string {
  return id.slice(0, 12);
}

/** `2026-03-01`, in UTC. */
export function formatDay(time: Date): string {
  return time.toISOString().slice(0, 10);
}

/** `2026-03-01 12:00:00`, in UTC. */
export function formatTime(time: Date): string {
  return time.toISOString().slice(0, 19).replace('T', ' ');
}

export function duration(ms: number): string {
  const secs = Math.max(0, ms) / 1000;
  if (secs < 10) return `${secs.toFixed(1)}s`;
  if (secs < 120) return `${Math.floor(secs)}s`;
  if (secs < 7200) return `${Math.floor(secs / 60)}m`;
  return secs < 172_800 ? `${Math.floor(secs / 3600)}h` : `${Math.floor(secs / 86_400)}d`;
}

/** One of our commands, as an operator can paste it into a shell. Missing words are left out. */
export function commandLine(...words: (string | undefined)[]): string {
  const quoted = (word: string): string => (/^[\w.,:/=@+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  return ['elisym', ...words].flatMap((word) => (word ? quoted(word) : [])).join(' ');
}
