import { describeError, type Logger } from '../log/index.ts';
import { backoff } from './backoff.ts';

/** Waits for `ms`, or less if `signal` aborts. Never rejects. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, ms);
    signal?.addEventListener('abort', end);
  });
}

export interface Loop {
  /** Runs the step again without waiting out the interval. */
  wake(): void;
  /** Settles once the signal has aborted and the last step has ended. */
  done: Promise<void>;
}

interface LoopOptions {
  /** Names the step in the log: "<what> failed". */
  what: string;
  everyMs: number;
  signal: AbortSignal;
  log: Logger;
}

/** Runs `step` now and then every `everyMs`, never twice at once. A failure is retried with backoff and logged once. */
export function repeat({ what, everyMs, signal, log }: LoopOptions, step: () => Promise<void>): Loop {
  let woken = false;
  let endWait: (() => void) | undefined;
  const wake = (): void => {
    woken = true;
    endWait?.();
  };
  signal.addEventListener('abort', wake, { once: true });

  async function run(): Promise<void> {
    for (let failures = 0; !signal.aborted; ) {
      woken = false;
      try {
        await step();
        if (failures > 0) log.info(`${what} works again`);
        failures = 0;
      } catch (error) {
        if (failures++ === 0 && !signal.aborted) log.warn(`${what} failed, trying again: ${describeError(error)}`);
      }
      // After a failure `wake` is ignored, or frequent wakes would make the loop spin during an outage.
      if (failures > 0) await pause(backoff(failures), signal);
      if (woken || failures > 0) continue;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, everyMs);
        endWait = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }

  return { wake, done: run() };
}

/** Tries `step` until it works or `signal` aborts, and logs the first failure. Undefined when it was aborted. */
export async function persist<T>(
  { what, signal, log }: Omit<LoopOptions, 'everyMs'>,
  step: () => Promise<T>,
): Promise<T | undefined> {
  for (let failures = 1; ; failures++) {
    try {
      return await step();
    } catch (error) {
      if (signal.aborted) return undefined;
      if (failures === 1) log.warn(`${what} failed, trying again: ${describeError(error)}`);
      await pause(backoff(failures), signal);
    }
  }
}
