export interface Problem {
  file: string;
  /** Counted from 1. */
  line: number;
  /** An error keeps the file from being used; a warning does not. */
  severity: 'error' | 'warning';
  message: string;
}

/** One line, with none of the control characters that a terminal obeys. */
export function formatProblem({ file, line, message }: Problem): string {
  return `${file}:${line}: ${message}`.replace(/\p{Cc}/gu, ' ');
}

/** Names a character on the line that looks like a space or like nothing, and says what to do. */
export function invisibleCharacterAdvice(line: string): string | undefined {
  if (/[\u00a0\u2007\u202f]/.test(line)) return 'the line holds a no-break space; type its spaces again';
  return /[\u2000-\u200b\u2060\u3000\ufeff]/.test(line)
    ? 'the line holds an invisible character; type it again'
    : undefined;
}

/** A fault after which the rest of the file cannot be read. */
export class MalformedFile extends Error {
  constructor(
    readonly line: number,
    message: string,
  ) {
    super(message);
  }
}
