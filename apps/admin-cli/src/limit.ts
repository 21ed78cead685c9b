import { UsageError } from '@elisym-fleet/shared/errors';

export function parseLimit(text: string, max: number): number {
  const limit = /^\d+$/.test(text) ? Number(text) : 0;
  if (limit < 1 || limit > max) throw new UsageError(`--limit must be a whole number from 1 to ${max}`);
  return limit;
}
