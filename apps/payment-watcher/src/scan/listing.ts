import {
  type AccountCursor,
  addUnread,
  createAccountCursor,
  type Db,
  ledgerStart,
  loadAccountCursor,
  type Position,
  recordedSignatures,
} from '@elisym-fleet/shared/ledger';
import { REFUND_MEMO_PREFIX } from '@elisym-fleet/shared/protocol';
import { CONFIRMED, type Rpc, RpcError } from '@elisym-fleet/shared/solana';
import { z } from 'zod';
import type { PaymentRecorder } from '../payments/recorder.ts';
import { hasPaymentMemo } from '../payments/transaction.ts';
import type { ChainSnapshot } from './node-selector.ts';

const PAGE = 1000;
/** One 429 or one lagging node must not send a long scan back to its first page. */
const PAGE_TRIES = 5;
/** Anyone can write a refund's memo, so only this many of a page are read ahead of the payments. */
const MAX_EARLY_REFUNDS = 64;
const SIGNATURE_NOT_FOUND = -32020;

const listing = z.array(
  z.object({
    signature: z.string(),
    slot: z.int(),
    blockTime: z.int().nullable().default(null),
    memo: z.string().nullish(),
    err: z.unknown().optional(),
  }),
);
type Listed = z.infer<typeof listing>[number];

interface Range {
  limit?: number;
  before?: string;
  until?: string;
  /** One URL may hide several nodes, and one that has not reached this slot must refuse. */
  minContextSlot?: number;
}

function list(rpc: Rpc, account: string, range: Range): Promise<Listed[]> {
  return rpc.call('getSignaturesForAddress', [account, { ...CONFIRMED, limit: PAGE, ...range }], listing);
}

/**
 * Lists the page after a full one. Some nodes answer a `before` that they do not know with an empty list, which looks
 * like the end of the history. Pages therefore overlap by one entry, so that an empty page is always an error.
 */
async function listAfter(rpc: Rpc, account: string, range: Range, full: Listed[]): Promise<Listed[]> {
  for (let tries = 1; ; tries++) {
    try {
      const page = await list(rpc, account, { ...range, before: full.at(-2)?.signature });
      if (page.length === 0) throw new Error(`${rpc.host} does not know a transaction that it has just listed`);
      return page;
    } catch (error) {
      if (tries === PAGE_TRIES) throw error;
    }
  }
}

/** The account's transactions, newest first. Each page begins with the last entry of the page before. */
export async function* pages(rpc: Rpc, account: string, range: Range): AsyncGenerator<Listed[]> {
  for (let page = await list(rpc, account, range); ; page = await listAfter(rpc, account, range, page)) {
    yield page;
    if (page.length < PAGE) return;
  }
}

/** Every transaction that names the account and succeeded, oldest first. */
export async function history(rpc: Rpc, account: string): Promise<string[]> {
  const signatures = new Set<string>();
  for await (const page of pages(rpc, account, {})) {
    for (const { signature, err } of page) if (!err) signatures.add(signature);
  }
  return [...signatures].reverse();
}

/** Those that succeeded among the last `limit` transactions that name the account, oldest first. */
export async function latest(rpc: Rpc, account: string, limit: number): Promise<string[]> {
  return (await list(rpc, account, { limit })).flatMap(({ signature, err }) => (err ? [] : signature)).reverse();
}

function cursorAt(account: string, entry: Listed | undefined): Position {
  return { account, signature: entry?.signature ?? null, slot: entry?.slot ?? 0, blockTime: entry?.blockTime ?? null };
}

function isNew({ signature, slot, blockTime }: Listed, cursor: AccountCursor): boolean {
  if (slot >= cursor.slot) return signature !== cursor.signature;
  return blockTime !== null && cursor.blockTime !== null && blockTime > cursor.blockTime;
}

/** The account's newest transaction, or its newest from before `time`. */
async function newestBefore(node: Rpc, account: string, time: Date | undefined): Promise<Listed | undefined> {
  if (!time) return (await list(node, account, { limit: 1 }))[0];
  const seconds = Math.floor(time.getTime() / 1000);
  for await (const page of pages(node, account, {})) {
    const found = page.find(({ blockTime }) => blockTime !== null && blockTime < seconds);
    if (found) return found;
  }
  return undefined;
}

/**
 * Gives a cursor to each account that has none. `accounts` starts with the wallet.
 *
 * A new wallet's cursors are its newest transactions: it may have years of history, and none of it pays our invoices.
 * The account of a token that is new to a known wallet starts where the ledger does, so that the books of all assets
 * cover the same time. Its slots until now count as scanned, since no invoice was in that token.
 */
export async function createCursors(db: Db, { node, slot }: NodeAtSlot, accounts: string[]): Promise<void> {
  const stored = await Promise.all(accounts.map((account) => loadAccountCursor(db, account)));
  const missing = accounts.filter((_, index) => !stored[index]);
  const since = stored[0] && missing.length > 0 ? await ledgerStart(db) : undefined;
  // The wallet comes last, so that a start which is cut short does not make it a known one.
  for (const account of missing.reverse()) {
    const first = cursorAt(account, await newestBefore(node, account, since));
    await createAccountCursor(db, { ...first, scannedSlot: slot });
  }
}

type NodeAtSlot = Pick<ChainSnapshot, 'node' | 'slot'>;

export interface AccountScan {
  cursor: AccountCursor;
  /** The new cursor. It is stored only once each slot before it is known to be scanned, or is stored as a hole. */
  next?: Position;
  listed: number;
  stored: number;
}

/** Lists the account's transactions since the cursor, and stores those that nobody has read. */
export async function scan(
  db: Db,
  snapshot: NodeAtSlot,
  recorder: PaymentRecorder,
  account: string,
): Promise<AccountScan> {
  const cursor = await loadAccountCursor(db, account);
  if (!cursor) throw new Error(`the ledger has no cursor for ${account}`);
  const listSince = async (until: string | undefined): Promise<AccountScan> => {
    const found: AccountScan = { cursor, listed: 0, stored: 0 };
    for await (const page of pages(snapshot.node, account, { until, minContextSlot: snapshot.slot })) {
      const fresh = page.filter((entry) => isNew(entry, cursor));
      const newest = fresh.find(({ slot }) => slot <= snapshot.slot);
      found.next ??= newest && cursorAt(account, newest);
      found.listed += fresh.length;
      found.stored += await storeUnread(db, recorder, fresh);
      if (fresh.at(-1) !== page.at(-1)) break;
    }
    return found;
  };
  try {
    return await listSince(cursor.signature ?? undefined);
  } catch (error) {
    // A node that has forgotten `until`, or has yet to see it, either refuses or lists the whole history.
    if (!cursor.signature || !(error instanceof RpcError) || error.code !== SIGNATURE_NOT_FOUND) throw error;
    const found = await listSince(undefined);
    const { slot, blockTime } = cursor;
    const forgotten = slot < snapshot.slot ? { account, signature: null, slot, blockTime } : undefined;
    return { ...found, next: found.next ?? forgotten };
  }
}

/**
 * Stores the page's transactions that the ledger lacks, to be read later. Returns how many. Those that failed are among
 * them, since our wallet may have paid their fees.
 */
export async function storeUnread(db: Db, recorder: PaymentRecorder, page: Listed[]): Promise<number> {
  const succeeded = page.filter((entry) => !entry.err);
  // A refund is read before the payment that it gave back, or a ledger that has seen neither would run the job.
  const refunds = succeeded.filter(({ memo }) => memo?.includes(REFUND_MEMO_PREFIX)).slice(0, MAX_EARLY_REFUNDS);
  await Promise.allSettled(refunds.map(({ signature }) => recorder.read(signature)));
  const finished = await Promise.all(page.map((entry) => recorder.finished(entry.signature)));
  const candidates = page.filter((_, index) => !finished[index]);
  if (candidates.length === 0) return 0;
  const { booked: recorded } = await recordedSignatures(
    db,
    candidates.map((entry) => entry.signature),
  );
  const unread = candidates
    .filter((entry) => !recorded.has(entry.signature))
    .map(({ signature, memo, err }) => ({ signature, likely: !err && hasPaymentMemo([memo ?? '']) }));
  await addUnread(db, unread);
  return unread.length;
}
