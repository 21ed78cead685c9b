import { USUAL_DRAIN_SECS } from '@elisym-fleet/shared/config';
import { INTERRUPTED } from '@elisym-fleet/shared/errors';

/** The process exits this long after the drain's time is up, whatever hangs. It is a moment to stop the database. */
const LAST_RESORT_SECS = 1;
/** npm passes on the Ctrl+C that the terminal has already sent us, so one press can arrive twice. */
const ECHO_MS = 300;

/**
 * Aborts when the process is asked to stop. From then on the process ends in time whatever hangs, and at once
 * on a second Ctrl+C. Neither loses a job: the ledger has it, and the next start takes it up.
 * `drainSecs` is asked when the signal comes, since the config may not have been read yet.
 */
export function shutdownSignal(drainSecs = (): number => USUAL_DRAIN_SECS): AbortSignal {
  const asked = new AbortController();
  let askedAt = 0;
  for (const name of ['SIGTERM', 'SIGINT', 'SIGHUP']) {
    process.on(name, () => {
      if (asked.signal.aborted) {
        if (name === 'SIGINT' && performance.now() - askedAt > ECHO_MS) process.exit(INTERRUPTED);
        return;
      }
      askedAt = performance.now();
      setTimeout(() => process.exit(), (Math.max(drainSecs(), USUAL_DRAIN_SECS) + LAST_RESORT_SECS) * 1000).unref();
      asked.abort();
    });
  }
  return asked.signal;
}
