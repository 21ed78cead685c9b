import { USUAL_DRAIN_SECS } from '@elisym-fleet/shared/config';
import type { Logger } from '@elisym-fleet/shared/log';
import { finish } from './finish-in-time.ts';

/** The services that run in this process. */
export interface Services {
  ingest?: { stopAdmitting(): void; stop(deadline: AbortSignal): Promise<void> };
  /** `pulls`: it has a delegate, so the results of running jobs may have to wait for it. */
  watcher?: { pulls?: boolean; stop(): Promise<void> };
  gateway?: { stopAdmitting(): void; stop(): Promise<void> };
  worker?: { stop(deadline: AbortSignal): Promise<void> };
}

/** The end of the drain is kept for delivering the worker's last results: this long, or this share of a short drain. */
const DELIVERY = { ms: 4000, share: 0.2 };
/** Only running jobs are worth a longer wait than this. A node or a relay that hangs is not. */
const OTHER_STEPS_MS = (USUAL_DRAIN_SECS - 1) * 1000;
/** For a service to wind up once its deadline has passed. */
const GRACE_MS = 500;

/** Takes no new work, then lets running jobs finish and be delivered. Ends within `drainSecs` whatever hangs. */
export async function drain(
  { ingest, watcher, worker, gateway }: Services,
  drainSecs: number,
  log: Logger,
): Promise<void> {
  const began = performance.now();
  const drainMs = drainSecs * 1000;
  const deliveryMs = Math.min(DELIVERY.ms, Math.round(drainMs * DELIVERY.share));
  const workerMs = drainMs - deliveryMs;
  const othersMs = Math.min(workerMs, OTHER_STEPS_MS);
  ingest?.stopAdmitting();
  gateway?.stopAdmitting();
  const [stopsFirst, stopsLast] = watcher?.pulls ? [undefined, watcher] : [watcher, undefined];
  // Side by side, so that a watcher stuck on its node takes none of the worker's time.
  await Promise.all([
    finish('stopping the payment watcher', stopsFirst?.stop(), othersMs, log),
    finish('waiting for running jobs', worker?.stop(AbortSignal.timeout(workerMs)), workerMs + GRACE_MS, log),
  ]);
  const untilEnd = Math.round(drainMs - deliveryMs / 4 - (performance.now() - began));
  const left = Math.max(0, Math.min(untilEnd, OTHER_STEPS_MS));
  await Promise.all([
    finish('delivering the last results', ingest?.stop(AbortSignal.timeout(left)), left + GRACE_MS, log),
    // Only now, so that buyers can follow their running jobs through a long drain.
    finish('closing the gateway', gateway?.stop(), left + GRACE_MS, log),
  ]);
  await finish('stopping the payment watcher', stopsLast?.stop(), GRACE_MS, log);
}
