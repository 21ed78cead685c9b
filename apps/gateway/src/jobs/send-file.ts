import type { JobFile } from '@elisym-fleet/shared/files';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';

const LIMITS = {
  /** Each download holds a chunk in memory while its reader is slow. */
  atOnce: 128,
  /** So that one buyer cannot take them all. A result has at most this many files. */
  perJob: 32,
  /** Node closes a socket on which nothing has moved, after between once and twice this long. */
  stallMs: 30_000,
};
const RETRY = { 'Retry-After': '5' };

type SendFile = (context: Context, jobId: string, file: JobFile) => Response;

/** Sends files as fast as their readers take them. */
export function fileSender(log: Logger, { atOnce, perJob, stallMs } = LIMITS): SendFile {
  const running = new Set<{ jobId: string }>();

  return (context, jobId, file) => {
    const { incoming, outgoing }: HttpBindings = context.env;
    const { socket } = incoming;
    if ([...running].filter((each) => each.jobId === jobId).length >= perJob)
      return context.json({ error: 'Too many downloads of this job at once' }, 429, RETRY);
    if (running.size >= atOnce) return context.json({ error: 'Too many downloads at once' }, 503, RETRY);
    // Its `close` has passed, and would never end the download.
    if (socket.destroyed) return context.body(null);

    const download = { jobId };
    const end = (): void => {
      running.delete(download);
      socket.off('close', end);
    };
    running.add(download);
    outgoing.once('close', end).setTimeout(stallMs);
    // An answer that waits behind another on the same connection gets no `close` of its own.
    socket.once('close', end);

    const chunks = file.open()[Symbol.asyncIterator]();
    const body = new ReadableStream<Uint8Array>(
      {
        async pull(controller) {
          const chunk = await chunks.next().catch((error: unknown) => {
            log.warn({ job: jobId }, `a download was broken off: ${describeError(error)}`);
            // The stated length tells the reader that it has only a part.
            socket.destroy();
          });
          if (chunk && !chunk.done) controller.enqueue(chunk.value);
          else controller.close();
        },
      },
      { highWaterMark: 0 },
    );
    return context.body(body, 200, {
      'Content-Type': 'application/octet-stream',
      'Content-Length': String(file.size),
      'Content-Disposition': `attachment; filename="${file.name.replace(/[^\w.-]/g, '_')}"`,
    });
  };
}
