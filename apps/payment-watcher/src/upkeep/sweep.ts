import { type Loop, repeat } from '@elisym-fleet/shared/async';
import type { Settings } from '@elisym-fleet/shared/config';
import type { Logger } from '@elisym-fleet/shared/log';
import { type Recovery, recover } from '@elisym-fleet/shared/recovery';
import { startCleanUp } from './clean-up.ts';

const CHECK_MS = 2000;

interface SweepOptions extends Recovery {
  settings: Settings;
  signal: AbortSignal;
  log: Logger;
}

/** Recovers unfinished jobs at start, at each interval, and at once when the queues may have lost some. */
export function startSweep(options: SweepOptions): Loop {
  const { ledger, queues, settings, signal, log } = options;
  const everyMs = settings.recovery.interval_secs * 1000;
  const sweep = repeat({ what: 'the sweep', everyMs, signal, log }, async () => {
    const findings = await recover(options);
    for (const { id, action } of findings) {
      if (action === 'cancel') log.error({ job: id }, 'cancelled: its payment has failed on the chain');
    }
    const waiting = findings.find(({ action }) => action === 'wait');
    if (waiting) throw new Error(waiting.reason);
  });
  const check = repeat({ what: 'checking the queues', everyMs: CHECK_MS, signal, log }, async () => {
    if (await queues.mayHaveLostJobs()) sweep.wake();
  });
  ledger.notifications.listen(({ type }) => (type === 'reconnected' || type === 'retried') && sweep.wake(), signal);
  const loops = [sweep, check, startCleanUp(options)];
  return { wake: sweep.wake, done: Promise.all(loops.map((loop) => loop.done)).then(() => {}) };
}
