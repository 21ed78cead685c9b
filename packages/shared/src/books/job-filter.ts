import { UsageError } from '../errors/index.ts';
import { type JobFilter, STATUSES } from '../ledger/index.ts';
import { parsePublicKey } from '../protocol/index.ts';
import { type PeriodFlags, parseTimes } from './period.ts';

export interface FilterFlags extends PeriodFlags {
  status?: string;
  skill?: string;
  customer?: string;
}

export function parseJobFilter(options: FilterFlags, now: number): Omit<JobFilter, 'limit'> {
  const status = STATUSES.find((known) => known === options.status?.toLowerCase());
  if (options.status !== undefined && !status) throw new UsageError(`--status must be one of ${STATUSES.join(', ')}`);
  const customer = options.customer === undefined ? undefined : parsePublicKey(options.customer);
  if (options.customer !== undefined && !customer) {
    throw new UsageError('--customer must be a whole public key, as npub1… or 64 hex digits; "jobs show" prints one');
  }
  return { status, skill: options.skill, customer, ...parseTimes(options, now) };
}
