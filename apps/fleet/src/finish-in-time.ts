import { withTimeout } from '@elisym-fleet/shared/async';
import { describeError, type Logger } from '@elisym-fleet/shared/log';

/** Waits for one step of a shutdown. One that fails or hangs is logged, and never keeps the next from running. */
export async function finish(what: string, step: Promise<void> | undefined, ms: number, log: Logger): Promise<void> {
  if (!step) return;
  await withTimeout(step, ms, 'it').catch((error: unknown) => log.warn(`gave up ${what}: ${describeError(error)}`));
}
