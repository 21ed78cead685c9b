import { UsageError } from '../errors/index.ts';
import { type JobFilter, type JobSearch, jobDigits, STATUSES } from '../ledger/index.ts';
import { keysStartingLike, parseCustomer } from '../protocol/index.ts';
import { type PeriodFlags, parseTimes } from './period.ts';

export interface FilterFlags extends PeriodFlags {
  status?: string;
  skill?: string;
  customer?: string;
  search?: string;
}

/** A link counts as its last part, such as the signature in an explorer's, or as the job whose address it is. */
function withoutLink(typed: string): string {
  const path = typed.replace(/[?#].*$/, '').replace(/\/+$/, '');
  return path.slice(path.lastIndexOf('/') + 1).replace(/^nostr:/, '');
}

const SHORTENED_WALLET = /^([1-9A-HJ-NP-Za-km-z]{4,43})(?:…|\.{2,3})([1-9A-HJ-NP-Za-km-z]*)$/;

/** Undefined for a text that could name no job. */
export function parseSearch(typed: string): JobSearch | undefined {
  const text = withoutLink(typed.trim());
  const whole = text.replace(/…$/, '');
  const [, start, end = ''] = SHORTENED_WALLET.exec(text) ?? [];
  const search: JobSearch = {
    idPrefix: jobDigits(typed) ?? jobDigits(text),
    customer: parseCustomer(whole)?.key,
    onChain: /^[1-9A-HJ-NP-Za-km-z]{32,88}$/.test(whole) ? whole : undefined,
    keys: keysStartingLike(text),
    wallet: start && !start.startsWith('npub1') ? [start, end] : undefined,
  };
  return Object.values(search).some(Boolean) ? search : undefined;
}

export function parseJobFilter(options: FilterFlags, now: number): Omit<JobFilter, 'limit'> {
  const status = STATUSES.find((known) => known === options.status?.toLowerCase());
  if (options.status !== undefined && !status) throw new UsageError(`--status must be one of ${STATUSES.join(', ')}`);
  const customer = options.customer === undefined ? undefined : parseCustomer(options.customer);
  if (options.customer !== undefined && !customer) {
    throw new UsageError(
      '--customer must be a whole public key, as npub1… or 64 hex digits, or a whole wallet; --search takes a shortened one',
    );
  }
  const search = options.search === undefined ? undefined : parseSearch(options.search);
  if (options.search !== undefined && !search) {
    throw new UsageError(
      "--search takes a whole signature, a wallet, an npub, a job's address, or at least 4 hex digits of a job's id",
    );
  }
  const payer = customer?.kind === 'wallet' ? options.customer : undefined;
  return { status, skill: options.skill, customer: customer?.key, payer, search, ...parseTimes(options, now) };
}
