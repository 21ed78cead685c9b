import {
  findTag,
  Identity,
  KIND,
  type NostrEvent,
  readFeedback,
  readResult,
  tokensOn,
} from '@elisym-fleet/shared/protocol';
import { CONFIRMED, RpcClient, tokenAccount, u64 } from '@elisym-fleet/shared/solana';
import { z } from 'zod';
import type { Evidence, Sale } from './audit.ts';
import type { Purchase } from './customers.ts';
import type { Stage } from './stage.ts';

const listing = z.array(z.object({ signature: z.string() }));
const tokenBalances = z.array(z.object({ owner: z.string(), uiTokenAmount: z.object({ amount: u64 }) }));
const transaction = z.object({
  transaction: z.object({ message: z.object({ accountKeys: z.array(z.string()) }) }),
  meta: z.object({
    preBalances: z.array(u64),
    postBalances: z.array(u64),
    preTokenBalances: tokenBalances,
    postTokenBalances: tokenBalances,
  }),
});

type Transaction = z.infer<typeof transaction>;

const fetched = new Map<string, Transaction>();

function gain({ transaction, meta }: Transaction, owner: string, asset: Purchase['asset']): bigint {
  const at = transaction.message.accountKeys.indexOf(owner);
  if (asset === 'sol') return (meta.postBalances[at] ?? 0n) - (meta.preBalances[at] ?? 0n);
  const held = (balances: z.infer<typeof tokenBalances>): bigint =>
    balances.find((balance) => balance.owner === owner)?.uiTokenAmount.amount ?? 0n;
  return held(meta.postTokenBalances) - held(meta.preTokenBalances);
}

/** Every transaction that names one of the agent's accounts. */
async function history(rpc: RpcClient, address: string): Promise<Transaction[]> {
  const all: Transaction[] = [];
  for (let before: string | undefined; ; ) {
    const page = await rpc.call('getSignaturesForAddress', [address, { ...CONFIRMED, before }], listing);
    if (page.length === 0) return all;
    const options = { ...CONFIRMED, maxSupportedTransactionVersion: 1 };
    for (const { signature } of page) {
      const read = fetched.get(signature) ?? (await rpc.call('getTransaction', [signature, options], transaction));
      fetched.set(signature, read);
      all.push(read);
    }
    before = page.at(-1)?.signature;
  }
}

function groupBy<T>(items: Iterable<T>, keysOf: (item: T) => string[]): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) for (const key of keysOf(item)) if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  return groups;
}

/** Reads only what anyone can: the relays and the chain. It never opens the ledger. */
export async function gatherEvidence({ relays, chain, agent }: Stage, purchases: Purchase[]): Promise<Evidence> {
  const heard = relays.flatMap((relay) => relay.query({ authors: [agent.publicKey] }));
  const distinct = new Map(heard.map((event) => [event.id, event]));
  const replies = groupBy(distinct.values(), (event) => findTag(event, 'e')?.slice(1, 2) ?? []);
  const rpc = new RpcClient(chain.url);
  const accounts = [agent.address, ...tokensOn('devnet').map(({ mint }) => tokenAccount(agent.address, mint))];
  const transactions = new Set<Transaction>();
  for (const account of accounts) for (const each of await history(rpc, account)) transactions.add(each);
  await rpc.close();
  const byWallet = groupBy(transactions, ({ transaction, meta }) => [
    ...new Set([...transaction.message.accountKeys, ...meta.postTokenBalances.map(({ owner }) => owner)]),
  ]);
  const isResult = ({ kind }: NostrEvent): boolean => kind === KIND.result;

  const sales = purchases.map(
    ({ jobId, input, asset, wallet, nostrKey = '', heard, delegated, revokesAfterMs }): Sale => {
      const events = replies.get(jobId) ?? [];
      const count = (status: string): number => events.filter((event) => readFeedback(event)?.status === status).length;
      const moves = byWallet.get(wallet) ?? [];
      return {
        jobId,
        input,
        invoices: count('payment-required'),
        errors: count('error'),
        results: events.filter(isResult).map((event) => readResult(event, new Identity(nostrKey))),
        ...(delegated && {
          delegated: {
            revoked: revokesAfterMs !== undefined,
            billed: findTag(events.find(isResult) ?? { tags: [] }, 'amount')?.[1],
          },
        }),
        ...(heard && { invoices: 1, errors: heard.errors, results: heard.results }),
        payments: [wallet, ...(heard?.unpaidWallets ?? [])].flatMap((payer) =>
          (byWallet.get(payer) ?? [])
            .filter((move) => gain(move, payer, asset) < 0n)
            .map((move) => gain(move, agent.address, asset)),
        ),
        refunds: moves.map((move) => gain(move, wallet, asset)).filter((amount) => amount > 0n),
      };
    },
  );
  const paid = new Set(purchases.map(({ jobId }) => jobId));
  const unpaid = [...replies]
    .filter(([jobId]) => !paid.has(jobId))
    .map(([jobId, events]) => ({ jobId, served: events.some(isResult) }));
  return { sales, unpaid };
}
