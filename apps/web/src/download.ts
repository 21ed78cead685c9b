import type { SavedFile } from '@elisym-fleet/shared/books';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';

/** A reader that takes nothing for this long is dropped. */
const STALL_MS = 60_000;

/**
 * Streams a customer's file, which the browser must save and never show. Rejects if not even its start can be read.
 * No length is stated, since a file from Blossom is checked only at its end, and a broken-off answer must not look whole.
 */
export async function download(context: Context, file: SavedFile, log: Logger): Promise<Response> {
  const { incoming, outgoing }: HttpBindings = context.env;
  const chunks = file.open()[Symbol.asyncIterator]();
  let next = await chunks.next();
  outgoing.setTimeout(STALL_MS);
  const body = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        if (next.done) return controller.close();
        controller.enqueue(next.value);
        next = await chunks.next().catch((error: unknown) => {
          log.warn(`a download was broken off: ${describeError(error)}`);
          incoming.socket.destroy();
          return { done: true, value: undefined };
        });
      },
      cancel: async () => void (await chunks.return?.()),
    },
    { highWaterMark: 0 },
  );
  const ascii = file.name.replace(/[^\w.-]/g, '_');
  return context.body(body, 200, {
    'Content-Type': 'application/octet-stream',
    'Content-Disposition': `attachment; filename="${ascii}"; filename*=UTF-8''${encodeURIComponent(file.name)}`,
  });
}
