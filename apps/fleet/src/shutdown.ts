import { INTERRUPTED } from '@elisym-fleet/shared/errors';

/**
 * The process exits this long after the signal, whatever hangs: the drain's 30 s, and a moment to stop the database.
 */
const LAST_RESORT_MS = 31_000;
/** npm passes on the Ctrl+C that the terminal has already sent us, so one press can arrive twice. */
const ECHO_MS = 300;

/**
 * Aborts when the process is asked to stop. From then on the process ends in time whatever hangs, and at once
 * on a second Ctrl+C. Neither loses a job: the ledger has it, and the next start takes it up.
 */
export function shutdownSignal(): AbortSignal {
  const asked = new AbortController();
  let askedAt = 0;
  for (const name of ['SIGTERM', 'SIGINT', 'SIGHUP']) {
    process.on(name, () => {
      if (asked.signal.aborted) {
        if (name === 'SIGINT' && performance.now() - askedAt > ECHO_MS) process.exit(INTERRUPTED);
        return;
      }
      askedAt = performance.now();
      setTimeout(() => process.exit(), LAST_RESORT_MS).unref();
      asked.abort();
    });
  }
  return asked.signal;
}
