import { pause } from '@elisym-fleet/shared/async';
import { describeError } from '@elisym-fleet/shared/log';
import { type Asset, NATIVE, type ProtocolFee, perAsset, tokenWithMint } from '@elisym-fleet/shared/protocol';
import {
  CONFIRMED,
  FEE_ACCOUNT,
  feeFrom,
  type Nodes,
  parseTokenAccount,
  type Rpc,
  RpcError,
  u64,
} from '@elisym-fleet/shared/solana';
import { counted } from '@elisym-fleet/shared/wording';
import { z } from 'zod';

export const SLOT_MS = 400;
/** A node whose slot stands still is stalled once its last block is this old. */
const STALLED_MS = 15_000;
/** A node whose slot advances is allowed a longer lag, since the chain's clock and ours are never quite right. */
const BEHIND_MS = 60_000;
/** No node can be ahead of the chain, so one that is this far ahead of our clock shows that the clock is slow. */
const AHEAD_MS = 60_000;
/** A node's time is estimated from its slot, which costs no call. If the estimate is this late, the node is asked. */
const MAX_ESTIMATED_LAG_MS = 10_000;
/** The wait before a node is checked a second time, which is long enough for a healthy one to advance. */
const RECHECK_MS = 1000;

/** The chain as one node sees it. */
export interface ChainSnapshot {
  node: Rpc;
  slot: number;
  /** Unix milliseconds, by our clock, when the node was asked. */
  askedAt: number;
  /** Unix milliseconds of the slot: the node knows nothing of what came later. */
  chainTime: number;
  fee: ProtocolFee;
  /** The state of our accounts, as text. Comparing two snapshots by it tells whether a balance has changed. */
  holdings: string;
  balances: Record<Asset, bigint>;
  /** Those of our token accounts that do not exist. */
  unopened: string[];
  /** Set when the node is too far behind for us to sell on its word, or shows that our clock is slow. */
  problem?: string;
}

const accountsAtSlot = z.object({
  context: z.object({ slot: z.int() }),
  value: z.array(z.object({ lamports: u64, data: z.tuple([z.string(), z.literal('base64')]) }).nullable()),
});

/** From the wallet's account, followed by its token accounts. */
function balancesIn([wallet, ...others]: z.infer<typeof accountsAtSlot>['value']): Record<Asset, bigint> {
  const tokens = others.flatMap((account) => parseTokenAccount(Buffer.from(account?.data[0] ?? '', 'base64')) ?? []);
  const held = (asset: Asset): bigint | undefined =>
    asset === NATIVE ? wallet?.lamports : tokens.find(({ mint }) => tokenWithMint(mint)?.asset === asset)?.amount;
  return perAsset((asset) => held(asset) ?? 0n);
}

/** The slot's time. If the node does not give it, it is guessed from whether the node has advanced since the last check. */
async function timeOf(node: Rpc, slot: number, last: ChainSnapshot | undefined): Promise<number> {
  const seconds = await node.call('getBlockTime', [slot], z.number().nullable()).catch((error) => {
    if (error instanceof RpcError) return null;
    throw error;
  });
  if (seconds) return seconds * 1000;
  if (!last) return Date.now() - 2 * STALLED_MS;
  return slot > last.slot ? Math.min(last.askedAt, Date.now()) : last.chainTime;
}

function slowClock(aheadMs: number): string | undefined {
  if (aheadMs <= AHEAD_MS) return undefined;
  const minutes = counted(Math.round(aheadMs / 60_000), 'minute');
  return `the chain is ${minutes} ahead of this machine's clock, so new invoices would end too soon; set the clock right`;
}

/** Finds the first node that sees the chain as it is now. A node that is cut off goes on answering, `getHealth` too. */
export class NodeSelector {
  readonly #last = new Map<Rpc, ChainSnapshot>();
  /** The last slot whose time each node was asked for. */
  readonly #dated = new Map<Rpc, { slot: number; chainTime: number }>();
  #hasStoodBy = false;

  constructor(
    private readonly nodes: Nodes,
    private readonly accounts: string[],
  ) {}

  /** Call this after standing by. That a node has advanced since a check long ago does not show that it advances now. */
  forget(): void {
    this.#last.clear();
    this.#hasStoodBy = true;
  }

  /** When no node is well, picks the one that is least behind. With `exactTime`, the time is asked for and not estimated. */
  async select(exactTime: boolean): Promise<ChainSnapshot> {
    const behind: ChainSnapshot[] = [];
    const failures: unknown[] = [];
    for (const node of this.nodes.all) {
      try {
        const isUnknown = this.#hasStoodBy && !this.#last.has(node);
        let snapshot = await this.#check(node, exactTime);
        // One check cannot tell a stalled node from one that runs a little late, and a wrong guess would close the skills.
        if (snapshot.problem && isUnknown) snapshot = await pause(RECHECK_MS).then(() => this.#check(node, exactTime));
        if (!snapshot.problem) return snapshot;
        behind.push(snapshot);
      } catch (error) {
        failures.push(error);
      }
      this.nodes.setAside(node);
    }
    const [best] = behind.toSorted((a, b) => b.chainTime - a.chainTime);
    if (!best) throw failures.length === 1 ? failures[0] : new Error(failures.map(describeError).join('; '));
    return best;
  }

  async #check(node: Rpc, exactTime: boolean): Promise<ChainSnapshot> {
    const askedAt = Date.now();
    const params = [[FEE_ACCOUNT, ...this.accounts], { ...CONFIRMED, encoding: 'base64' }];
    const { context, value } = await node.call('getMultipleAccounts', params, accountsAtSlot);
    const { slot } = context;
    const [feeAccount, ...ours] = value;
    const last = this.#last.get(node);
    const estimated = last ? Math.min(askedAt, last.chainTime + (slot - last.slot) * SLOT_MS) : 0;
    const dated = this.#dated.get(node);
    const mayBeAhead = dated && dated.chainTime + (slot - dated.slot) * SLOT_MS - askedAt > AHEAD_MS;
    const mustAsk = exactTime || mayBeAhead || askedAt - estimated > MAX_ESTIMATED_LAG_MS;
    const chainTime = mustAsk ? await timeOf(node, slot, last) : estimated;
    if (mustAsk) this.#dated.set(node, { slot, chainTime });
    const lagMs = askedAt - chainTime;
    const late = lagMs > (last && slot > last.slot ? BEHIND_MS : STALLED_MS);
    const snapshot = {
      ...{ node, slot, askedAt, chainTime },
      fee: feeFrom(Buffer.from(feeAccount?.data[0] ?? '', 'base64')),
      holdings: ours.map((account) => `${account?.lamports} ${account?.data[0]}`).join(),
      balances: balancesIn(ours),
      unopened: this.accounts.filter((_, index) => index > 0 && !ours[index]),
      problem: late
        ? `the Solana node at ${node.host} is behind the chain; name another in SOLANA_RPC_URL, or check this machine's clock`
        : slowClock(chainTime - Date.now()),
    };
    this.#last.set(node, snapshot);
    return snapshot;
  }
}
