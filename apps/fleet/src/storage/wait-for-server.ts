import { backoff, pause } from '@elisym-fleet/shared/async';
import { describeError, type Logger } from '@elisym-fleet/shared/log';

const REMIND_MS = 30_000;

/** The network's errors, then Postgres's for a lost connection, a server that starts or stops, and one that is full. */
const PASSING_CODE =
  /^(ECONN\w+|ENOTFOUND|EAI_AGAIN|ETIMEDOUT|EHOST\w+|ENET\w+|EADDRNOTAVAIL|EPIPE|08(?!P01)\w{3}|57P0[123]|53300)$/;
/** What pg, ioredis, Redis and our own time-outs say with no code. */
const PASSING_MESSAGE =
  /^(timeout ex|Connection terminated|Connection is closed|Query read timeout|Client has encountered a connection error|Socket timeout|LOADING|BUSY|MASTERDOWN|CLUSTERDOWN The cluster|TRYAGAIN|ASK |Command timed out|ERR max number of clients)|took more than/;

/** Whether a server is merely away. What is not known to pass, such as a wrong password, is taken not to. */
function mayPass(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  if (error instanceof AggregateError) return error.errors.some(mayPass);
  if (error.cause) return mayPass(error.cause);
  const code = 'code' in error ? String(error.code) : '';
  const socketMissing = code === 'ENOENT' && 'syscall' in error && error.syscall === 'connect';
  return socketMissing || PASSING_CODE.test(code) || PASSING_MESSAGE.test(error.message);
}

/** How a service waits for its servers. A command has none, and fails at once. */
export interface Patience {
  signal?: AbortSignal;
  /** Told the server's name when a wait begins, and nothing when it is over. */
  onWait?(what: string | undefined): void;
}

/** Tries `open` until its server is there. */
export async function waitForServer<T>(
  what: string,
  open: () => Promise<T>,
  log: Logger,
  patience?: Patience,
): Promise<T> {
  let toldAt = 0;
  for (let failures = 0; ; failures++) {
    try {
      const opened = await open();
      if (failures > 0) log.info(`${what} answers`);
      patience?.onWait?.(undefined);
      return opened;
    } catch (error) {
      if (!patience || !mayPass(error)) throw error;
      patience.onWait?.(what);
      if (Date.now() - toldAt > REMIND_MS) {
        log.warn(`waiting for ${what}: ${describeError(error)}`);
        toldAt = Date.now();
      }
      await pause(backoff(failures + 1), patience.signal);
      patience.signal?.throwIfAborted();
    }
  }
}
