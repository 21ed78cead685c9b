import type { Agent } from '@elisym-fleet/shared/config';
import {
  type Asset,
  findToken,
  NATIVE,
  type Network,
  paymentMemo,
  perAsset,
  tokensOn,
} from '@elisym-fleet/shared/protocol';
import { CONFIRMED, MEMO_PROGRAM, type Rpc, tokenAccount, u64 } from '@elisym-fleet/shared/solana';
import { base58 } from '@scure/base';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';

/** The parts of a Solana transaction that decide whether it is a payment. */
export interface Transaction {
  signature: string;
  succeeded: boolean;
  /** When it landed, or when we read it if the node does not say. */
  at: Date;
  slot?: number;
  /** Every account that it names. The first one paid `fee`. */
  accounts: string[];
  signers: string[];
  fee: bigint;
  /** The lamports that went into the token accounts that it opened. */
  rent?: bigint;
  /** For each asset, how each owner's balance changed. Tokens count as a rise only in the associated account. */
  changes: Record<Asset, Map<string, bigint>>;
  /** Its memo instructions and its log lines. A memo that another program wrote shows only in the log. */
  notes: string[];
}

/** The accounts that a payment can reach: the wallet first, then its account for each token. */
export function watchedAccounts({ address, network }: Pick<Agent, 'address' | 'network'>): string[] {
  return [address, ...tokensOn(network).map(({ mint }) => tokenAccount(address, mint))];
}

/** Anyone can write a payment's memo. Use this to choose what to read first, never as proof of payment. */
export function hasPaymentMemo(notes: string[]): boolean {
  return notes.some((note) => note.includes(paymentMemo('')));
}

/** Longer memos are skipped, since decoding base58 takes quadratic time. A payment's has about 100 characters. */
const MAX_MEMO_CHARACTERS = 500;

const tokenBalances = z
  .array(
    z.object({
      accountIndex: z.int(),
      mint: z.string(),
      owner: z.string().optional(),
      uiTokenAmount: z.object({ amount: u64 }),
    }),
  )
  .nullish();

const wireTransaction = z
  .object({
    blockTime: z.number().nullish(),
    slot: z.int().optional(),
    transaction: z.object({
      message: z.object({
        header: z.object({ numRequiredSignatures: z.int() }),
        accountKeys: z.array(z.string()),
        instructions: z.array(z.object({ programIdIndex: z.int(), data: z.string() })).catch([]),
      }),
    }),
    meta: z
      .object({
        err: z.unknown().optional(),
        fee: u64,
        preBalances: z.array(u64),
        postBalances: z.array(u64),
        preTokenBalances: tokenBalances,
        postTokenBalances: tokenBalances,
        loadedAddresses: z.object({ writable: z.array(z.string()), readonly: z.array(z.string()) }).nullish(),
        logMessages: z.array(z.string()).nullish(),
      })
      .nullable(),
  })
  .nullable();

type TokenBalances = z.infer<typeof tokenBalances>;

/** Associated token accounts by owner and mint. Deriving one costs more than all else in reading a payment. */
const associated = new LRUCache<string, string, { owner: string; mint: string }>({
  max: 1000,
  memoMethod: (_key, _stale, { context }) => tokenAccount(context.owner, context.mint),
});

/**
 * How each owner's balance of one token changed. A rise counts only in the associated account: anyone can open another
 * in our name, and we do not spend from that. A fall counts in any account, since a payer may use any of theirs.
 */
function tokenChanges(
  accounts: string[],
  before: TokenBalances,
  after: TokenBalances,
  mint: string | undefined,
): Map<string, bigint> {
  const byOwner = new Map<string, Map<number, bigint>>();
  const add = (balances: TokenBalances, sign: bigint): void => {
    for (const { accountIndex, owner, uiTokenAmount, mint: held } of balances ?? []) {
      if (!owner || held !== mint) continue;
      const changes = byOwner.get(owner) ?? new Map<number, bigint>();
      byOwner.set(owner, changes.set(accountIndex, (changes.get(accountIndex) ?? 0n) + sign * uiTokenAmount.amount));
    }
  };
  add(before, -1n);
  add(after, 1n);
  const spendable = (owner: string, index: number): boolean =>
    mint !== undefined && accounts[index] === associated.memo(`${owner} ${mint}`, { context: { owner, mint } });
  return new Map(
    [...byOwner].map(([owner, changes]) => {
      const rise = [...changes].find(([index, change]) => change > 0n && spendable(owner, index))?.[1];
      const net = [...changes.values()].reduce((sum, change) => sum + change, 0n);
      return [owner, rise ?? (net < 0n ? net : 0n)];
    }),
  );
}

const OPTIONS = { ...CONFIRMED, encoding: 'json', maxSupportedTransactionVersion: 1 };

/** Undefined when the node does not know the transaction yet, which never means that it did not happen. */
export async function fetchTransaction(
  rpc: Rpc,
  signature: string,
  network: Network,
): Promise<Transaction | undefined> {
  const wire = await rpc.call('getTransaction', [signature, OPTIONS], wireTransaction);
  if (!wire?.meta) return undefined;
  const { meta } = wire;
  const { header, accountKeys, instructions } = wire.transaction.message;
  const { writable = [], readonly = [] } = meta.loadedAddresses ?? {};
  const accounts = [...accountKeys, ...writable, ...readonly];
  // The node left out a lookup table's accounts. An invoice's reference could be among them, so read it again later.
  if (accounts.length !== meta.postBalances.length) return undefined;
  const memos = instructions
    .filter(
      ({ programIdIndex, data }) => accounts[programIdIndex] === MEMO_PROGRAM && data.length <= MAX_MEMO_CHARACTERS,
    )
    .map(({ data }) => Buffer.from(base58.decode(data)).toString());

  const lamports = new Map(
    accounts.map((account, index) => {
      // Add the network fee back, so that only transfers count.
      const fee = index === 0 ? meta.fee : 0n;
      return [account, (meta.postBalances[index] ?? 0n) - (meta.preBalances[index] ?? 0n) + fee];
    }),
  );

  const opened = (meta.postTokenBalances ?? []).filter(
    ({ accountIndex }) => !meta.preTokenBalances?.some((before) => before.accountIndex === accountIndex),
  );

  return {
    signature,
    slot: wire.slot,
    succeeded: meta.err === null || meta.err === undefined,
    at: wire.blockTime ? new Date(wire.blockTime * 1000) : new Date(),
    accounts,
    signers: accountKeys.slice(0, header.numRequiredSignatures),
    fee: meta.fee,
    rent: opened.reduce((sum, { accountIndex }) => sum + (lamports.get(accounts[accountIndex] ?? '') ?? 0n), 0n),
    changes: perAsset((asset) =>
      asset === NATIVE
        ? lamports
        : tokenChanges(accounts, meta.preTokenBalances, meta.postTokenBalances, findToken(asset, network)?.mint),
    ),
    notes: [...memos, ...(meta.logMessages ?? [])],
  };
}
