import { type Loop, repeat } from '@elisym-fleet/shared/async';
import type { Settings } from '@elisym-fleet/shared/config';
import { bookFoundRefunds } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { type Recovery, recover } from '@elisym-fleet/shared/recovery';
import { startCleanUp } from './clean-up.ts';

const CHECK_MS = 2000;

interface SweepOptions extends Recovery {
  /** Lists what the wallet has done since the ledger's cursor. */
  scan(): Promise<void>;
  settings: Settings;
  signal: AbortSignal;
  log: Logger;
}

interface Sweep extends Loop {
  /** Queues a job whose payment has just been booked. */
  queuePaid(id: string): void;
  /** Scans and then sweeps, as at start. For when the ledger may be an older copy, or another watcher has left off. */
  restart(): void;
}

/** Recovers unfinished jobs at start, at each interval, and at once when the queues may have lost some. */
export function startSweep(options: SweepOptions): Sweep {
  const { ledger, queues, settings, signal, log } = options;
  const everyMs = settings.recovery.interval_secs * 1000;
  let mustScan = true;
  /**
   * Jobs whose refund is on the chain while their payment is not in the ledger yet, as in an older copy of it. Only the
   * sweep queues these, since it books the refund first. Undefined until a scan has shown which they are.
   */
  let refunded: Set<string> | undefined;
  const sweep = repeat({ what: 'the sweep', everyMs, signal, log }, async () => {
    if (mustScan) {
      mustScan = false;
      // The scan's own loop reports a failure. A paid job does not wait for it, though a refund does.
      await options.scan().catch(() => {});
    }
    const unbooked = await bookFoundRefunds(ledger);
    if (!mustScan) refunded = unbooked;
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
  const loops = [sweep, check, startCleanUp(options)];
  return {
    wake: sweep.wake,
    done: Promise.all(loops.map((loop) => loop.done)).then(() => {}),
    queuePaid(id) {
      if (refunded && !refunded.has(id)) queues.run.add(id).catch(sweep.wake);
      else sweep.wake();
    },
    restart() {
      mustScan = true;
      refunded = undefined;
      sweep.wake();
    },
  };
}
