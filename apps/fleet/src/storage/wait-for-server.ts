import { backoff, pause } from '@elisym-fleet/shared/async';
import { describeError, type Logger } from '@elisym-fleet/shared/log';

const REMIND_MS = 30_000;

/** The network's errors, then Postgres's for a lost connection, a server that starts or stops, and one that is full. */
const TEMPORARY_CODE =
  /^(ECONN\w+|ENOTFOUND|EAI_AGAIN|ETIMEDOUT|EHOST\w+|ENET\w+|EADDRNOTAVAIL|EPIPE|08(?!P01)\w{3}|57P0[123]|53300)$/;
/** Errors of pg, ioredis, Redis and our own time-outs that have no code, and are known only by their text. */
const TEMPORARY_MESSAGE =
  /^(timeout ex|Connection terminated|Connection is closed|Query read timeout|Client has encountered a connection error|Socket timeout|LOADING|BUSY|MASTERDOWN|CLUSTERDOWN The cluster|TRYAGAIN|ASK |Command timed out|ERR max number of clients)|took more than/;

/** Whether waiting may end this error. Any that is not listed, such as a wrong password, counts as permanent. */
function isTemporary(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  if (error instanceof AggregateError) return error.errors.some(isTemporary);
  if (error.cause) return isTemporary(error.cause);
  const code = 'code' in error ? String(error.code) : '';
  const socketMissing = code === 'ENOENT' && 'syscall' in error && error.syscall === 'connect';
  return socketMissing || TEMPORARY_CODE.test(code) || TEMPORARY_MESSAGE.test(error.message);
}

/** A service passes this in order to wait for a server that is down. A command passes none, and fails at once. */
export interface ServerWait {
  signal?: AbortSignal;
  /** Called with the server's name when a wait begins, and with undefined when it ends. */
  onWait?(what: string | undefined): void;
}

/** Tries `open` until its server is there. */
export async function waitForServer<T>(
  what: string,
  open: () => Promise<T>,
  log: Logger,
  wait?: ServerWait,
): Promise<T> {
  let toldAt = Number.NEGATIVE_INFINITY;
  for (let failures = 0; ; failures++) {
    try {
      const opened = await open();
      if (failures > 0) log.info(`${what} answers`);
      wait?.onWait?.(undefined);
      return opened;
    } catch (error) {
      if (!wait || !isTemporary(error)) throw error;
      wait.onWait?.(what);
      if (performance.now() - toldAt > REMIND_MS) {
        log.warn(`waiting for ${what}: ${describeError(error)}`);
        toldAt = performance.now();
      }
      await pause(backoff(failures + 1), wait.signal);
      wait.signal?.throwIfAborted();
    }
  }
}
