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
import { z } from 'zod';

export const SLOT_MS = 400;
/** A node whose slot stands still is stalled once its last block is this old. */
const STALLED_MS = 15_000;
/** One that advances may be further behind, since the chain's clock and ours are never quite right. */
const BEHIND_MS = 60_000;
/** Counting slots tells a node's time for nothing. Once that leaves it this late, the node is asked. */
const DOUBT_MS = 10_000;
/** Long enough for a node that is well to advance. */
const SECOND_LOOK_MS = 1000;

/** The chain as one node sees it. */
export interface View {
  node: Rpc;
  slot: number;
  /** Unix milliseconds, by our clock, when the node was asked. */
  askedAt: number;
  /** Unix milliseconds of the slot: the node knows nothing of what came later. */
  chainTime: number;
  fee: ProtocolFee;
  /** Differs between two views when the balance of one of our accounts does. */
  holdings: string;
  balances: Record<Asset, bigint>;
  /** Why this node's view is too old to sell on. */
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

/** With no word from the node, all that is known is whether it has moved since it was last asked. */
async function timeOf(node: Rpc, slot: number, last: View | undefined): Promise<number> {
  const seconds = await node.call('getBlockTime', [slot], z.number().nullable()).catch((error) => {
    if (error instanceof RpcError) return null;
    throw error;
  });
  if (seconds) return seconds * 1000;
  if (!last) return Date.now() - 2 * STALLED_MS;
  return slot > last.slot ? last.askedAt : last.chainTime;
}

/** Finds the first node that sees the chain as it is now. A node that is cut off goes on answering, `getHealth` too. */
export class Lookout {
  readonly #last = new Map<Rpc, View>();
  #hasRested = false;

  constructor(
    private readonly nodes: Nodes,
    private readonly accounts: string[],
  ) {}

  /** For after a rest: a node that has advanced since long ago may have stalled since. */
  forget(): void {
    this.#last.clear();
    this.#hasRested = true;
  }

  /** When no node is well, the view of the one that is least behind. `dated`: the time must be the node's own word. */
  async look(dated: boolean): Promise<View> {
    const behind: View[] = [];
    const failures: unknown[] = [];
    for (const node of this.nodes.all) {
      try {
        const isUnknown = this.#hasRested && !this.#last.has(node);
        let view = await this.#lookAt(node, dated);
        // Skills are open, and one look cannot tell a node that has stalled from one that advances a little late.
        if (view.problem && isUnknown) view = await pause(SECOND_LOOK_MS).then(() => this.#lookAt(node, dated));
        if (!view.problem) return view;
        behind.push(view);
      } catch (error) {
        failures.push(error);
      }
      this.nodes.setAside(node);
    }
    const [best] = behind.toSorted((a, b) => b.chainTime - a.chainTime);
    if (!best) throw failures.length === 1 ? failures[0] : new Error(failures.map(describeError).join('; '));
    return best;
  }

  async #lookAt(node: Rpc, dated: boolean): Promise<View> {
    const askedAt = Date.now();
    const params = [[FEE_ACCOUNT, ...this.accounts], { ...CONFIRMED, encoding: 'base64' }];
    const { context, value } = await node.call('getMultipleAccounts', params, accountsAtSlot);
    const { slot } = context;
    const [feeAccount, ...ours] = value;
    const last = this.#last.get(node);
    const counted = last ? Math.min(askedAt, last.chainTime + (slot - last.slot) * SLOT_MS) : 0;
    const chainTime = dated || askedAt - counted > DOUBT_MS ? await timeOf(node, slot, last) : counted;
    const lagMs = askedAt - chainTime;
    const late = lagMs > (last && slot > last.slot ? BEHIND_MS : STALLED_MS);
    const view = {
      ...{ node, slot, askedAt, chainTime },
      fee: feeFrom(Buffer.from(feeAccount?.data[0] ?? '', 'base64')),
      holdings: ours.map((account) => `${account?.lamports} ${account?.data[0]}`).join(),
      balances: balancesIn(ours),
      problem: late
        ? `the Solana node at ${node.host} is behind the chain; name another in SOLANA_RPC_URL, or check this machine's clock`
        : undefined,
    };
    this.#last.set(node, view);
    return view;
  }
}
