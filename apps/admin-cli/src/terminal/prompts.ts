import * as clack from '@clack/prompts';
import { INTERRUPTED, UsageError } from '@elisym-fleet/shared/errors';
import { printable } from '@elisym-fleet/shared/log';

const VISIBLE_CHOICES = 14;

/** Questions go to standard error, so that standard output stays the command's own. */
const output = process.stderr;

interface Question {
  message: string;
  /** The flag or variable that gives the answer without a terminal: `--name <name>`, `ELISYM_PASSPHRASE`. */
  flag: string;
}

interface TypedQuestion extends Question {
  /** Says what is wrong with an answer, which is then asked again. */
  validate?(answer: string): string | undefined;
}

export interface Choice<T> {
  value: T;
  label: string;
  hint?: string;
}

let silencedBy: string | undefined;

/** From here on the process behaves as if it had no terminal, because of `flag`. */
export function askNothing(flag: string): void {
  silencedBy = flag;
}

export function isInteractive(): boolean {
  return !silencedBy && Boolean(process.stdin.isTTY && output.isTTY);
}

async function ask<T>(
  { message, flag }: Question,
  prompt: (common: { message: string; output: NodeJS.WriteStream; signal: AbortSignal }) => Promise<T | symbol>,
): Promise<T> {
  if (silencedBy) throw new UsageError(`${silencedBy} asks nothing; give ${flag}`);
  if (!isInteractive()) throw new UsageError(`there is no terminal to ask on; give ${flag}`);
  // A terminal that was never given a size reports 0, and every letter would get a line of its own.
  for (const stream of [output, process.stdout].filter(({ isTTY }) => isTTY)) {
    stream.columns ||= 80;
    stream.rows ||= 24;
  }
  // Ctrl+D ends the input, and the prompt would never settle.
  const ended = new AbortController();
  const onKey = (text: string | undefined): void => (text === '\x04' ? ended.abort() : undefined);
  process.stdin.on('keypress', onKey);
  const answer = await prompt({ message: printable(message), output, signal: ended.signal });
  process.stdin.off('keypress', onKey);
  if (typeof answer !== 'symbol') return answer;
  clack.cancel('Cancelled.', { output });
  process.exit(INTERRUPTED);
}

/** The trimmed answer. Enter alone takes `fallback`; `initial` is text to edit. */
export async function askText(question: TypedQuestion & { fallback?: string; initial?: string }): Promise<string> {
  const { fallback = '', initial, validate } = question;
  const settle = (typed = ''): string => typed.trim() || fallback;
  const answer = await ask<string>(question, (common) =>
    clack.text({
      ...common,
      placeholder: fallback || undefined,
      defaultValue: fallback,
      initialValue: initial,
      validate: (typed) => validate?.(settle(typed)),
    }),
  );
  return settle(answer);
}

/** The answer exactly as typed, which may be empty. It is not shown. */
export async function askSecret(question: TypedQuestion): Promise<string> {
  const answer = await ask<string | undefined>(question, (common) =>
    clack.password({ ...common, clearOnError: true, validate: (typed = '') => question.validate?.(typed) }),
  );
  return answer ?? '';
}

function optionsOf<T extends string>(choices: readonly Choice<T>[]): clack.Option<string>[] {
  return choices.map(({ value, label, hint }) => ({ value, label: printable(label), hint: hint && printable(hint) }));
}

export async function askChoice<T extends string>(
  question: Question & { choices: readonly Choice<T>[]; initial?: T },
): Promise<T> {
  const { choices, initial } = question;
  const answer = await ask<string>(question, (common) =>
    clack.select({ ...common, options: optionsOf(choices), initialValue: initial, maxItems: VISIBLE_CHOICES }),
  );
  const chosen = choices.find(({ value }) => value === answer);
  if (!chosen) throw new Error(`there is nothing to choose from for "${question.message}"`);
  return chosen.value;
}

/** At least one. All are ticked at first. */
export async function askMany<T extends string>(question: Question & { choices: readonly Choice<T>[] }): Promise<T[]> {
  const values = question.choices.map(({ value }) => value);
  const options = optionsOf(question.choices);
  const answer = await ask<string[]>(question, (common) =>
    clack.multiselect<string>({ ...common, options, initialValues: values, maxItems: VISIBLE_CHOICES }),
  );
  return values.filter((value) => answer.includes(value));
}

/** Enter alone says no, unless `initial` is true. */
export function confirm(question: Question & { initial?: boolean }): Promise<boolean> {
  return ask<boolean>(question, (common) => clack.confirm({ ...common, initialValue: question.initial ?? false }));
}

/** A line between two questions. */
export function remark(message: string, kind: 'info' | 'warn' | 'success' = 'info'): void {
  if (isInteractive()) clack.log[kind](printable(message), { output });
  else output.write(`${kind === 'warn' ? 'warning: ' : ''}${printable(message)}\n`);
}
