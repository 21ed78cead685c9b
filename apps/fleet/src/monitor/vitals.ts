import { withTimeout } from '@elisym-fleet/shared/async';
import { type Facts, readFacts } from '@elisym-fleet/shared/availability';
import type { Settings } from '@elisym-fleet/shared/config';
import {
  type Ledger,
  type Outstanding,
  readOutstanding,
  type ServiceReport,
  tryWriting,
} from '@elisym-fleet/shared/ledger';
import type { Queues } from '@elisym-fleet/shared/queues';

/** Below the one second that Kubernetes gives a probe by default. */
const ANSWER_MS = 800;

/** The state of a running process at one instant. What did not answer in time is undefined. */
export interface Vitals {
  outstanding: Outstanding | undefined;
  facts: Facts | undefined;
  /** False when the ledger refuses this process's writes. */
  writable: boolean | undefined;
  depths: { run: number; deliver: number } | undefined;
  /** Of this process's own services. */
  reports: ServiceReport[];
}

/** Callers share a reading that is under way, so that probes do not pile up on a server that hangs. */
function shared<T>(read: () => Promise<T>): () => Promise<T | undefined> {
  let reading: Promise<T> | undefined;
  return () => {
    reading ??= read().finally(() => {
      reading = undefined;
    });
    return withTimeout(reading, ANSWER_MS, 'the reading').catch(() => undefined);
  };
}

/** The reader asks nothing until it is called, and never rejects for an outage. */
export function vitalsReader(
  { ledger, queues }: { ledger: Ledger; queues: Queues },
  settings: Settings,
  reports: () => ServiceReport[],
): () => Promise<Vitals> {
  const askLedger = shared(() => readOutstanding(ledger.db));
  const askFacts = shared(() => readFacts(ledger.db, settings));
  const askWritable = shared(() =>
    tryWriting(ledger.db).then(
      () => true,
      () => false,
    ),
  );
  const askQueues = shared(async () => ({ run: await queues.run.depth(), deliver: await queues.deliver.depth() }));
  return async () => {
    const [outstanding, facts, writable, depths] = await Promise.all([
      askLedger(),
      askFacts(),
      askWritable(),
      askQueues(),
    ]);
    return { outstanding, facts, writable, depths, reports: reports() };
  };
}
