import { RpcError } from '@elisym-fleet/shared/solana';
import type { WebSocket } from 'ws';
import { z } from 'zod';
import type { Landed } from './history.ts';
import { INVALID_PARAMS, method, respond, toJson } from './json-rpc.ts';
import { address } from './read-methods.ts';

const MAX_PER_SOCKET = 1000;
const MAX_UNSENT_BYTES = 16 * 2 ** 20;

/** Stands for the address of a subscription that follows the slots. */
const SLOTS = Symbol('slots');
type Topic = string | typeof SLOTS;

/** The WebSocket side of the node. */
export class Subscriptions {
  /** For each socket, what each of its subscriptions follows. */
  readonly #sockets = new Map<WebSocket, Map<number, Topic>>();
  #lastId = 0;

  serve(socket: WebSocket, onCall: (name: string) => void): void {
    const followed = new Map<number, Topic>();
    const follow = (topic: Topic): number => {
      if (followed.size >= MAX_PER_SOCKET) throw new RpcError('Too many subscriptions', INVALID_PARAMS, undefined);
      followed.set(++this.#lastId, topic);
      return this.#lastId;
    };
    const unsubscribe = method(z.tuple([z.int()]), ([id]) => followed.delete(id));
    const methods = {
      logsSubscribe: method(z.tuple([z.object({ mentions: z.tuple([address]) })], z.unknown()), ([{ mentions }]) =>
        follow(mentions[0]),
      ),
      slotSubscribe: () => follow(SLOTS),
      logsUnsubscribe: unsubscribe,
      slotUnsubscribe: unsubscribe,
    };
    this.#sockets.set(socket, followed);
    socket.on('close', () => this.#sockets.delete(socket));
    socket.on('error', () => socket.terminate());
    socket.on('message', (data) => socket.send(respond(data.toString(), methods, onCall)));
  }

  notifyLanded({ accounts, slot, signature, err, logs }: Landed): void {
    this.#notify(accounts, 'logsNotification', { context: { slot }, value: { signature, err, logs } });
  }

  notifySlot(slot: number, parent: number): void {
    this.#notify([SLOTS], 'slotNotification', { slot, parent, root: slot });
  }

  dropConnections(): void {
    for (const socket of this.#sockets.keys()) socket.terminate();
  }

  #notify(topics: Topic[], name: string, result: object): void {
    for (const [socket, followed] of this.#sockets) {
      if (socket.bufferedAmount > MAX_UNSENT_BYTES) socket.terminate();
      for (const [subscription, topic] of followed) {
        if (topics.includes(topic))
          socket.send(toJson({ jsonrpc: '2.0', method: name, params: { subscription, result } }));
      }
    }
  }
}
