import type { Logger } from '@elisym-fleet/shared/log';
import { finish } from './finish-in-time.ts';

/** The services that run in this process. */
export interface Services {
  ingest?: { stopAdmitting(): void; stop(deadline: AbortSignal): Promise<void> };
  watcher?: { stop(): Promise<void> };
  gateway?: { stop(): Promise<void> };
  worker?: { stop(deadline: AbortSignal): Promise<void> };
}

/** Time limits, from the start of the drain. Ingest gets longer, so that it can deliver the worker's last results. */
const WORKER_MS = 26_000;
const INGEST_MS = 29_000;
/** For a service to wind up once its deadline has passed. */
const GRACE_MS = 500;

/** Takes no new work, then lets running jobs finish and be delivered. Ends in time whatever hangs. */
export async function drain({ ingest, watcher, worker, gateway }: Services, log: Logger): Promise<void> {
  const began = performance.now();
  const workerDeadline = AbortSignal.timeout(WORKER_MS);
  ingest?.stopAdmitting();
  // Side by side, so that a watcher stuck on its node takes none of the worker's time.
  await Promise.all([
    finish('closing the x402 door', gateway?.stop(), WORKER_MS, log),
    finish('stopping the payment watcher', watcher?.stop(), WORKER_MS, log),
    finish('waiting for running jobs', worker?.stop(workerDeadline), WORKER_MS + GRACE_MS, log),
  ]);
  const left = Math.max(0, Math.round(INGEST_MS - (performance.now() - began)));
  await finish('delivering the last results', ingest?.stop(AbortSignal.timeout(left)), left + GRACE_MS, log);
}
