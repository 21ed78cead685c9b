/** A wrong call, which exits 2. Any other error is a failure, which exits 1. */
export class UsageError extends Error {}

/** The exit code after Ctrl+C. */
export const INTERRUPTED = 130;

/** Such as `ENOENT`. Undefined for an error that has none. */
export const errorCode = (error: unknown): string | undefined =>
  error instanceof Error && 'code' in error ? String(error.code) : undefined;

export function unreadable(what: string, error: unknown): UsageError {
  const code = errorCode(error) ?? '';
  const faults: Record<string, string> = { ENOENT: 'does not exist', EISDIR: 'is a folder' };
  return new UsageError(`${what} ${faults[code] ?? `cannot be read (${code})`}`);
}
