import type { z } from 'zod';
import type { Network } from '../protocol/index.ts';
import { wrongNetwork } from './accounts.ts';
import { type Rpc, RpcClient, RpcError } from './rpc.ts';

/** How long a failed node goes last. It covers the longest `Retry-After`, so no call waits while another node is free. */
const ASIDE_MS = 60_000;
/** Errors about the call and not about the node: bad parameters, a failed preflight or signature, a newer version. */
const ANSWERS = [-32602, -32002, -32003, -32015];

/** The node serves another network. It is never used: test coins would buy real work, and a refund would look lost. */
export class WrongNetwork extends Error {}

function onNetwork(client: Rpc, network: Network): Rpc {
  let checked: Promise<void> | undefined;
  const check = async (): Promise<void> => {
    const wrong = await wrongNetwork(client, network);
    if (wrong) throw new WrongNetwork(wrong);
  };
  return {
    host: client.host,
    async call(method, params, schema) {
      checked ??= check().catch((error) => {
        checked = undefined;
        throw error;
      });
      await checked;
      return client.call(method, params, schema);
    },
  };
}

/** The operator's nodes. A call goes to the first that is well, and to the next when that one fails. */
export class Nodes implements Rpc {
  readonly #clients: RpcClient[];
  readonly #nodes: { rpc: Rpc; url: string; asideUntil: number }[];

  /** `urls` has white space between them, in the operator's order of preference. */
  constructor(urls: string, network: Network) {
    const opened = urls
      .trim()
      .split(/\s+/)
      .map((url) => ({ url, client: new RpcClient(url) }));
    this.#clients = opened.map(({ client }) => client);
    this.#nodes = opened.map(({ url, client }) => ({ rpc: onNetwork(client, network), url, asideUntil: 0 }));
  }

  /** The nodes, well ones first. Use it where several answers must come from the same node. */
  get all(): Rpc[] {
    return this.#ranked().map(({ rpc }) => rpc);
  }

  /** In the order of `all`. They may hold API keys, so never log them. */
  get urls(): string[] {
    return this.#ranked().map(({ url }) => url);
  }

  get host(): string {
    return this.all[0]?.host ?? '';
  }

  get isRateLimited(): boolean {
    return this.#clients.some((client) => client.isRateLimited);
  }

  /** Puts the node behind the others for a while. */
  setAside(rpc: Rpc): void {
    for (const node of this.#nodes) if (node.rpc === rpc) node.asideUntil = performance.now() + ASIDE_MS;
  }

  /** Throws the first node's error, not the last's: if the first timed out, a transaction sent to it may have arrived. */
  async call<T>(method: string, params: unknown[], schema: z.ZodType<T>): Promise<T> {
    const failures: unknown[] = [];
    for (const rpc of this.all) {
      try {
        return await rpc.call(method, params, schema);
      } catch (error) {
        failures.push(error);
        if (error instanceof RpcError && ANSWERS.includes(error.code)) break;
        this.setAside(rpc);
      }
    }
    throw failures[0];
  }

  /** The first answer that is not undefined. Throws only when every node fails. */
  async ask<T>(question: (rpc: Rpc) => Promise<T | undefined>): Promise<T | undefined> {
    const failures: unknown[] = [];
    for (const rpc of this.all) {
      try {
        const answer = await question(rpc);
        if (answer !== undefined) return answer;
      } catch (error) {
        failures.push(error);
        if (!(error instanceof RpcError)) this.setAside(rpc);
      }
    }
    if (failures.length === this.#nodes.length) throw failures[0];
    return undefined;
  }

  /** Fails the calls that are under way. */
  async close(): Promise<void> {
    await Promise.all(this.#clients.map((client) => client.close()));
  }

  #ranked(): { rpc: Rpc; url: string }[] {
    const now = performance.now();
    return this.#nodes.toSorted((a, b) => Math.max(a.asideUntil, now) - Math.max(b.asideUntil, now));
  }
}
