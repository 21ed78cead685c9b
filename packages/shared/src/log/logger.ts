import type { Writable } from 'node:stream';
import { type Logger, pino } from 'pino';
import { describeError } from './describe-error.ts';
import { printable } from './printable.ts';
import { readableLine } from './readable.ts';

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];
/** Lines are dropped while this much is unwritten, so that a stalled reader cannot fill our memory. */
const MAX_UNWRITTEN_BYTES = 8 * 2 ** 20;

/** Readable lines on a terminal, JSON lines elsewhere. */
export function createLogger(env: NodeJS.ProcessEnv, stream: Writable & { isTTY?: boolean } = process.stdout): Logger {
  const level = env.LOG_LEVEL?.toLowerCase() || 'info';
  if (!LEVELS.includes(level)) throw new Error(`LOG_LEVEL is "${env.LOG_LEVEL}"; use one of ${LEVELS.join(', ')}`);

  let open = level !== 'silent';
  // If the log's reader goes away, stop logging. A crash would interrupt paid jobs.
  if (open) stream.on('error', () => (open = false));
  const coloured = !env.NO_COLOR && env.TERM !== 'dumb';

  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      // An error's other properties can hold URLs with keys in them, and customers' text.
      serializers: { err: describeError, error: describeError },
    },
    {
      write(json) {
        if (!open || stream.writableLength > MAX_UNWRITTEN_BYTES) return;
        // JSON leaves the 8-bit control characters as they are, and log files get read on terminals too.
        stream.write(stream.isTTY ? readableLine(json, coloured) : `${printable(json.trimEnd())}\n`);
      },
    },
  );
}
