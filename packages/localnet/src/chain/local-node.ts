import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Network } from '@elisym-fleet/shared/protocol';
import { WebSocketServer } from 'ws';
import { authority, close, LOOPBACK, listen } from '../listen.ts';
import type { Bank } from './bank.ts';
import { blockMethods } from './block-methods.ts';
import { BLOCK_MS } from './blocks.ts';
import { type RpcMethod, refuseWideRange, respond } from './json-rpc.ts';
import { honourMinContextSlot } from './min-context-slot.ts';
import { readMethods } from './read-methods.ts';
import { sendMethods } from './send-methods.ts';
import { Subscriptions } from './subscriptions.ts';
import { NodeView } from './view.ts';

/** A validator's limit. */
const MAX_REQUEST_BYTES = 50 * 1024;
const PORT_ATTEMPTS = 20;
/** Longer than a blockhash lives, and than the statuses that a snapshot carries. */
const RESTART_BLOCKS = 400;

export interface ChainOptions {
  host?: string;
  /** The next port is taken too. */
  port?: number;
  /** Whose genesis hash and mints the chain has; devnet's by default. */
  network?: Network;
}

/** One endpoint of a chain, with switches that make it fail as public nodes do. */
export class LocalNode {
  /** While true, every HTTP request gets a 429 with `Retry-After: 1`. */
  throttled = false;
  /** While false, subscriptions stay open and say nothing. */
  notifying = true;
  /** While true, a sent transaction is acknowledged and never lands. */
  dropping = false;
  /** The widest range of `getBlocks` that is served. A wider one gets HTTP 413, as at some hosts; 0 refuses every call. */
  maxBlockRange = Number.POSITIVE_INFINITY;
  /** While false, `getSignatureStatuses` calls every transaction confirmed and not final. */
  finalizing = true;
  /** Signatures that are listed, but for which `getTransaction` and `getSignatureStatuses` give null. */
  readonly hidden = new Set<string>();
  /** How often each method has been served. */
  readonly calls: Record<string, number> = {};
  readonly network: Network;
  readonly #subscriptions = new Subscriptions();
  readonly #bank: Bank;
  readonly #view: NodeView;
  readonly #methods: Record<string, RpcMethod>;
  readonly #servers = [this.#createServer(), this.#createServer()] as const;
  readonly #host: string;
  #port: number;
  #slotTimer: NodeJS.Timeout | undefined;

  constructor(bank: Bank, { host = LOOPBACK, port = 0, network = 'devnet' }: ChainOptions) {
    this.#host = host;
    this.#port = port;
    this.network = network;
    this.#bank = bank;
    this.#view = new NodeView(bank);
    this.#methods = honourMinContextSlot(this.#view, {
      ...blockMethods(this.#view),
      ...readMethods(this.#view, network, this.hidden, () => this.finalizing),
      ...sendMethods(bank, this.#view, network, () => this.dropping),
    });
    bank.listeners.add((landed) => {
      if (this.#isNotifying()) this.#subscriptions.notifyLanded(landed);
    });
  }

  get url(): string {
    return `http://${authority(this.#host, this.#port)}`;
  }

  /**
   * Serves on its port and on the next, where clients look for a validator's WebSocket.
   * After `stop`, comes back on the same ports with the same state.
   */
  async start(): Promise<void> {
    const [first, second] = this.#servers;
    for (let attempt = 1; !first.listening; attempt++) {
      const port = await listen(first, this.#host, this.#port);
      try {
        await listen(second, this.#host, port + 1);
        this.#port = port;
      } catch (error) {
        await close(first);
        if (this.#port !== 0 || attempt === PORT_ATTEMPTS) throw error;
      }
    }
    clearInterval(this.#slotTimer);
    this.#slotTimer = setInterval(() => {
      const { blocks } = this.#bank;
      const { slot } = blocks;
      if (this.#isNotifying()) this.#subscriptions.notifySlot(slot, blocks.header(slot).parentSlot);
    }, BLOCK_MS).unref();
  }

  async stop(): Promise<void> {
    clearInterval(this.#slotTimer);
    const closed = Promise.all(this.#servers.map(close));
    this.dropConnections();
    await closed;
  }

  /** Ends every WebSocket. */
  dropConnections(): void {
    this.#subscriptions.dropConnections();
  }

  /**
   * The node went down at slot `from` and is back from a snapshot, after every blockhash has expired.
   * It has no history of the slots between. From 0, it is a new node with no history at all.
   */
  restart(from: number): void {
    this.#view.gaps.push({ from, to: this.#bank.blocks.advance(RESTART_BLOCKS) });
    this.catchUp();
    this.dropConnections();
  }

  /** Forgets every slot before this one, as a node with a small disk does. */
  prune(before: number): void {
    this.#view.gaps.push({ from: 0, to: Math.min(before, this.#view.bank.blocks.slot) });
  }

  /** Brings back all that `restart` and `prune` took. */
  restoreHistory(): void {
    this.#view.gaps = [];
  }

  /**
   * Cuts the node off from the cluster: it goes on answering, `getHealth` too, from the present slot, and notifies
   * of nothing. What is sent through it still lands. `agedSecs` makes its block times that much older at once.
   */
  stall(agedSecs = 0): void {
    if (this.#view.bank === this.#bank) this.#view.bank = this.#bank.frozen(agedSecs * 1000);
    // Nothing more may land in the slot that the node believes complete.
    this.#bank.blocks.advance(1);
  }

  catchUp(): void {
    this.#view.bank = this.#bank;
  }

  #isNotifying(): boolean {
    return this.notifying && this.#view.bank === this.#bank;
  }

  #count(name: string): void {
    this.calls[name] = (this.calls[name] ?? 0) + 1;
  }

  #createServer(): Server {
    const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_REQUEST_BYTES });
    const server = createServer((request, response) => this.#serve(request, response).catch(() => response.destroy()));
    return server.on('upgrade', (request, stream, head) => {
      sockets.handleUpgrade(request, stream, head, (socket) => {
        this.#subscriptions.serve(socket, (name) => this.#count(name));
      });
    });
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const chunks: Buffer[] = [];
    let bytes = 0;
    for await (const chunk of request) {
      bytes += chunk.length;
      if (bytes <= MAX_REQUEST_BYTES) chunks.push(chunk);
    }
    const body = Buffer.concat(chunks).toString();
    const refusal = refuseWideRange(body, this.maxBlockRange);
    if (this.throttled) response.writeHead(429, { 'retry-after': '1' }).end('Too many requests\n');
    else if (request.method !== 'POST') response.writeHead(405, { allow: 'POST' }).end('POST a JSON-RPC request\n');
    else if (bytes > MAX_REQUEST_BYTES) response.writeHead(413).end(`The limit is ${MAX_REQUEST_BYTES} bytes\n`);
    else if (refusal) response.writeHead(413, { 'content-type': 'application/json' }).end(refusal);
    else {
      const answer = respond(body, this.#methods, (name) => this.#count(name));
      response.writeHead(200, { 'content-type': 'application/json' }).end(answer);
    }
  }
}
