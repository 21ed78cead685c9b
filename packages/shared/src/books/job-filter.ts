import { UsageError } from '../errors/index.ts';
import { type JobFilter, type JobSearch, STATUSES } from '../ledger/index.ts';
import { parsePublicKey } from '../protocol/index.ts';
import { type PeriodFlags, parseTimes } from './period.ts';

export interface FilterFlags extends PeriodFlags {
  status?: string;
  skill?: string;
  customer?: string;
  search?: string;
}

/** Undefined for a text that could name no job. An explorer's link counts as the signature or address at its end. */
export function parseSearch(typed: string): JobSearch | undefined {
  const text = typed.trim().replace(/^https?:\/\/.*\/|^nostr:|[?#].*$|…$/g, '');
  const search = {
    idPrefix: /^[0-9a-f]{4,64}$/i.test(text) ? text.toLowerCase() : undefined,
    customer: parsePublicKey(text),
    onChain: /^[1-9A-HJ-NP-Za-km-z]{32,88}$/.test(text) ? text : undefined,
  };
  return Object.values(search).some(Boolean) ? search : undefined;
}

export function parseJobFilter(options: FilterFlags, now: number): Omit<JobFilter, 'limit'> {
  const status = STATUSES.find((known) => known === options.status?.toLowerCase());
  if (options.status !== undefined && !status) throw new UsageError(`--status must be one of ${STATUSES.join(', ')}`);
  const customer = options.customer === undefined ? undefined : parsePublicKey(options.customer);
  if (options.customer !== undefined && !customer) {
    throw new UsageError('--customer must be a whole public key, as npub1… or 64 hex digits; "jobs show" prints one');
  }
  const search = options.search === undefined ? undefined : parseSearch(options.search);
  if (options.search !== undefined && !search) {
    throw new UsageError("--search takes a whole signature, address or npub, or at least 4 hex digits of a job's id");
  }
  return { status, skill: options.skill, customer, search, ...parseTimes(options, now) };
}
