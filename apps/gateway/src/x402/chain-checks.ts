import { batched, pause } from '@elisym-fleet/shared/async';
import {
  CONFIRMED,
  isTokenProgram,
  type Nodes,
  parseTokenAccount,
  type Rpc,
  RpcError,
  setAsideLaggingNodes,
} from '@elisym-fleet/shared/solana';
import type { VersionedTransaction } from '@solana/web3.js';
import { z } from 'zod';

/** The most accounts that a node gives in one call. */
const MAX_ACCOUNTS = 100;
/** The pause after a call that found a payer without the money. Public nodes allow 40 calls of one method in 10 s. */
const REST_MS = 250;
/** How often the nodes' slots are compared. A node must stand still for about this long to count as lagging. */
const COMPARE_NODES_MS = 20_000;
/**
 * The buyer's node may be ahead of ours, so money or a blockhash that ours does not know may be only "not yet". These
 * are the pauses before asking again. They end within the 5 s after which some clients hang up.
 */
const CATCH_UP_MS = { balance: [1500], blockhash: [400, 900, 1200, 1500] };
const INVALID_PARAMS = -32602;

const context = z.object({ slot: z.int() });
const account = z.object({ owner: z.string(), data: z.tuple([z.string(), z.literal('base64')]) }).nullable();
const accounts = z.object({ context, value: z.array(account) });
const simulation = z.object({ context, value: z.object({ err: z.unknown() }) });

/** A transfer of `amount` that `payer` has signed, out of the token account `source`. */
export interface Transfer {
  payer: string;
  source: string;
  amount: bigint;
}

/** The account's balance, or 0 unless the payer owns the account: a delegate would share the balance with its owner, and get no refund. */
function heldBy(payer: string, found: z.infer<typeof account> | undefined): bigint {
  const held =
    found && isTokenProgram(found.owner) ? parseTokenAccount(Buffer.from(found.data[0], 'base64')) : undefined;
  return held?.owner === payer ? held.amount : 0n;
}

/** What the nodes say of a payment before we sign it. */
export class ChainChecks {
  /**
   * The balance that a payment draws on. Signing a payment costs nothing, so payers share calls to the node: however
   * many come without money, they cause a few calls a second, and turn nobody else away.
   */
  readonly balanceFor: (draw: Transfer) => Promise<bigint> = batched(async (draws: Transfer[]) => {
    const balances: bigint[] = [];
    for (let at = 0; at < draws.length; at += MAX_ACCOUNTS)
      balances.push(...(await this.#balances(draws.slice(at, at + MAX_ACCOUNTS))));
    return balances;
  });
  #restUntil = 0;
  #comparedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly nodes: Nodes,
    private readonly signal: AbortSignal,
  ) {}

  /** As `balanceFor`, but a balance that is too low gets a moment to arrive. */
  awaitBalance(draw: Transfer): Promise<bigint> {
    return this.#askAgainWhile(
      () => this.balanceFor(draw),
      (balance) => balance < draw.amount,
      CATCH_UP_MS.balance,
    );
  }

  /** Simulates the payment without our signature. With it, the node could send the payment before the ledger has it. */
  async wouldSucceed(transaction: VersionedTransaction): Promise<boolean> {
    const unsigned = Buffer.from(transaction.serialize()).toString('base64');
    const params = [unsigned, { ...CONFIRMED, encoding: 'base64', sigVerify: false }];
    const simulate = (): Promise<z.infer<typeof simulation>> =>
      this.#newestAnswer(
        (node) => node.call('simulateTransaction', params, simulation),
        ({ value }) => !value.err,
      );
    try {
      const { value } = await this.#askAgainWhile(
        simulate,
        ({ value }) => value.err === 'BlockhashNotFound',
        CATCH_UP_MS.blockhash,
      );
      return !value.err;
    } catch (error) {
      // A node does not simulate a malformed transaction, but fails the call.
      if (error instanceof RpcError && error.code === INVALID_PARAMS) return false;
      throw error;
    }
  }

  async #askAgainWhile<T>(ask: () => Promise<T>, mayBeEarly: (answer: T) => boolean, pausesMs: number[]): Promise<T> {
    let answer = await ask();
    for (const ms of pausesMs) {
      if (!mayBeEarly(answer) || this.signal.aborted) break;
      await pause(ms, this.signal);
      answer = await ask();
    }
    return answer;
  }

  async #balances(draws: Transfer[]): Promise<bigint[]> {
    if (performance.now() - this.#comparedAt > COMPARE_NODES_MS) {
      await setAsideLaggingNodes(this.nodes);
      this.#comparedAt = performance.now();
    }
    if (this.#restUntil > performance.now()) await pause(this.#restUntil - performance.now());
    const params = [draws.map(({ source }) => source), { ...CONFIRMED, encoding: 'base64' }];
    const { balances, covered } = await this.#newestAnswer(
      async (node) => {
        const { context, value } = await node.call('getMultipleAccounts', params, accounts);
        const balances = draws.map(({ payer }, index) => heldBy(payer, value[index]));
        return { context, balances, covered: draws.every(({ amount }, index) => (balances[index] ?? 0n) >= amount) };
      },
      ({ covered }) => covered,
    );
    if (!covered) this.#restUntil = performance.now() + REST_MS;
    return balances;
  }

  /**
   * A node that has just stalled knows neither a new blockhash nor new money. So bad news is put to the next node too,
   * and the answer from the newest slot counts. The nodes that it overrules are set aside, and so get no payment to send.
   */
  async #newestAnswer<T extends { context: { slot: number } }>(
    question: (node: Rpc) => Promise<T>,
    isGood: (answer: T) => boolean,
  ): Promise<T> {
    const heard: { node: Rpc; answer: T }[] = [];
    const newest = (): T =>
      heard.map(({ answer }) => answer).reduce((best, next) => (next.context.slot > best.context.slot ? next : best));
    const good = await this.nodes.ask(async (node) => {
      heard.push({ node, answer: await question(node) });
      return isGood(newest()) ? newest() : undefined;
    });
    for (const { node, answer } of heard) if (good && answer !== good) this.nodes.setAside(node);
    return newest();
  }
}
