import { randomUUID } from 'node:crypto';
import { pause, repeat, withTimeout } from '../async/index.ts';
import type { QueueProof } from '../ledger/index.ts';
import { describeError, type Logger } from '../log/index.ts';
import type { Backend, PointerWorker } from './backends.ts';

const EVERY_MS = 3000;
const AFTER_FAILURE_MS = 500;
/** A probe that takes this long is no failure yet, but the one before it no longer counts. */
const DOUBT_MS = 2000;
const PROBE_MS = 5000;
const FIRST_LOOK_MS = 20;

const NAME = 'probe';

export const isProbe = ({ name }: { name: string }): boolean => name === NAME;

class Paused extends Error {}

/** Takes the first job of the queue and finishes it if it is a probe. True if it was a customer's, which is put back. */
async function takeFirst(worker: PointerWorker): Promise<boolean> {
  const token = randomUUID();
  const job = await worker.getNextJob(token, { block: false });
  if (!job?.id) return false;
  if (isProbe(job)) await job.moveToCompleted(undefined, token, false);
  // On Postgres, `moveToWait` would send it to the back.
  else await worker.backend.retryJob(job.id, true, token);
  return !isProbe(job);
}

/**
 * Sends probes through a queue, one at a time. A probe goes in at the front and is removed as it finishes.
 * `standIn` gives a worker to take it by hand, unless this process has a consumer with room, which must take it itself.
 */
export function prober(
  backend: Backend,
  name: string,
  queue: ReturnType<Backend['queue']>,
  standIn: () => PointerWorker | undefined,
): () => Promise<void> {
  async function pass(): Promise<void> {
    // No job has such an id, so a consumer that knows nothing of probes finds no row and lets it pass.
    const id = `${NAME}-${randomUUID()}`;
    // On Postgres, BullMQ adds a job that has no `deduplication` by way of two temporary tables.
    const opts = { jobId: id, deduplication: { id }, lifo: true, removeOnComplete: true, removeOnFail: true };
    const add = (): Promise<unknown> => queue.addBulk([{ name: NAME, data: { id }, opts }]);
    await add();
    let overtaken = false;
    const deadline = performance.now() + PROBE_MS;
    try {
      for (let waitMs = FIRST_LOOK_MS; performance.now() < deadline; waitMs *= 1.5) {
        await pause(waitMs);
        const state = await queue.getJobState(id);
        if (state === 'unknown') return;
        if (state !== 'waiting') continue;
        if (await queue.isPaused()) throw new Paused(`the ${name} queue is paused`);
        const worker = standIn();
        if (!worker) continue;
        // A job that stalled, or was put back, goes to the front too.
        if (overtaken) await queue.remove(id).then(add);
        overtaken = await takeFirst(worker);
      }
      throw new Error('no consumer took it');
    } catch (error) {
      await queue.remove(id);
      throw error;
    } finally {
      await backend.dropEvents?.(name);
    }
  }

  // While Redis is away its client keeps every command, so a probe that hangs is waited for again and not repeated.
  let passing: Promise<void> | undefined;
  return () => {
    passing ??= pass().finally(() => {
      passing = undefined;
    });
    return withTimeout(passing, PROBE_MS, 'it').catch((cause: unknown) => {
      if (cause instanceof Paused) throw cause;
      throw new Error(`a probe did not pass through the ${name} queue: ${describeError(cause)}`);
    });
  };
}

/** Probes a queue until `signal` aborts, and returns a reader of what is known. */
export function keepProving(
  queue: { probe(): Promise<void> },
  { signal, log, onChange }: { signal: AbortSignal; log: Logger; onChange(): void },
): () => QueueProof {
  let proof: QueueProof = { passed: false };
  function learn(next: QueueProof): void {
    if (signal.aborted || (next.passed === proof.passed && next.problem === proof.problem)) return;
    if (next.problem && !proof.problem) log.warn(`the queues cannot be relied on: ${next.problem}`);
    if (next.passed && proof.problem) log.info('probes pass through the queues again');
    proof = next;
    onChange();
  }

  const loop = repeat({ what: 'probing a queue', everyMs: EVERY_MS, signal, log }, async () => {
    const doubt = setTimeout(() => learn({ ...proof, passed: false }), DOUBT_MS).unref();
    const problem = await queue.probe().then(() => undefined, describeError);
    clearTimeout(doubt);
    learn({ passed: problem === undefined, problem });
    if (problem !== undefined) setTimeout(() => loop.wake(), AFTER_FAILURE_MS).unref();
  });
  return () => proof;
}
