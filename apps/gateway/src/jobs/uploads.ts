import { createHash } from 'node:crypto';
import { type Content, TempFile } from '@elisym-fleet/shared/files';
import { type Refusal, rateLimited } from '@elisym-fleet/shared/orders';
import type { MiddlewareHandler } from 'hono';
import { networkOf } from './client-network.ts';

/** Bytes of a request, in a temporary file. They last until `close`, or until the request has been answered. */
export interface Spooled extends Content {
  /** In hex. */
  sha256: string;
  close(): Promise<void>;
}

/** Throws `TooLarge` past `maxBytes`, and `Refused` when there is no room. */
export type Spool = (source: AsyncIterable<Uint8Array>, maxBytes: number) => Promise<Spooled>;

declare module 'hono' {
  interface ContextVariableMap {
    spool: Spool;
  }
}

/** Ends the reading of a request. */
export class Refused extends Error {
  constructor(readonly refusal: Refusal) {
    super(refusal.text);
  }
}

/** The part of the room that one network may fill. */
const ONE_NETWORK = 1 / 2;

/**
 * Gives each request its `spool`. All that requests have spooled shares `roomBytes` of disk. Bytes count as they arrive,
 * so a request that only announces a large body takes nothing from the others.
 */
export function uploadRoom(roomBytes: number): MiddlewareHandler {
  let used = 0;
  const usedBy = new Map<string, number>();
  function take(network: string, bytes: number): void {
    const held = (usedBy.get(network) ?? 0) + bytes;
    if (bytes > 0 && (used + bytes > roomBytes || held > roomBytes * ONE_NETWORK))
      throw new Refused(rateLimited('uploads'));
    used += bytes;
    if (held > 0) usedBy.set(network, held);
    else usedBy.delete(network);
  }

  async function spool(network: string, source: AsyncIterable<Uint8Array>, maxBytes: number): Promise<Spooled> {
    const hash = createHash('sha256');
    let taken = 0;
    const giveBack = (): void => {
      take(network, -taken);
      taken = 0;
    };
    async function* counted(): AsyncGenerator<Uint8Array> {
      for await (const piece of source) {
        take(network, piece.length);
        taken += piece.length;
        hash.update(piece);
        yield piece;
      }
    }
    const file = await TempFile.from(counted(), maxBytes).catch((error: unknown) => {
      giveBack();
      throw error;
    });
    return {
      size: file.size,
      open: file.open,
      sha256: hash.digest('hex'),
      close: () => file.close().finally(giveBack),
    };
  }

  return async (context, next) => {
    const spooling: Promise<Spooled>[] = [];
    context.set('spool', (source, maxBytes) => {
      const spooled = spool(networkOf(context), source, maxBytes);
      spooling.push(spooled);
      return spooled;
    });
    try {
      await next();
    } finally {
      await Promise.allSettled(spooling.map(async (spooled) => (await spooled).close()));
    }
  };
}
