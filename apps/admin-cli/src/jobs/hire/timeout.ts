import { UsageError } from '@elisym-fleet/shared/errors';

const MAX_TIMEOUT_SECS = 86_400;

/** The value of `--timeout`, in milliseconds. */
export function parseTimeout(text: string): number {
  const seconds = Number(text);
  if (seconds >= 1 && seconds <= MAX_TIMEOUT_SECS) return Math.round(seconds * 1000);
  throw new UsageError(`--timeout must be a number of seconds from 1 to ${MAX_TIMEOUT_SECS}`);
}
