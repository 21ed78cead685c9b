import { randomUUID } from 'node:crypto';
import { exponentialDelay, pause, repeat, withTimeout } from '../async/index.ts';
import type { QueueProof } from '../ledger/index.ts';
import { describeError, type Logger } from '../log/index.ts';
import type { Fetcher } from './fetcher.ts';

/** With `SLOW_MS`, this bounds how long skills stay on sale after a queue has died. */
const EVERY_MS = 3000;
const AFTER_FAILURE_MS = 500;
/** When a probe takes this long, the queue counts as unproved, though the probe has not failed yet. */
const SLOW_MS = 2000;
const PROBE_MS = 5000;
const POLL = { firstMs: 20, longestMs: 1000 };

const NAME = 'probe';

export const isProbe = ({ name }: { name: string }): boolean => name === NAME;

class Paused extends Error {}

/** Takes the first entry of the queue and finishes it if it is a probe. True if it was a job, which is put back. */
async function takeFirst(fetcher: Fetcher): Promise<boolean> {
  const claim = await fetcher.take();
  if (!claim) return false;
  if (isProbe(claim.entry)) await claim.entry.moveToCompleted(undefined, claim.token, false);
  else await fetcher.putBack(claim);
  return !isProbe(claim.entry);
}

/**
 * Sends probes through a queue, one at a time. A probe goes in at the front and is removed as it finishes.
 * If this process has a consumer with room, that must take it, which proves the consumer too. Otherwise we take it here.
 */
export function prober(fetcher: Fetcher, consumerHasRoom: () => boolean): () => Promise<void> {
  const { queue } = fetcher;
  const { name } = queue;

  async function pass(): Promise<void> {
    const id = `${NAME}-${randomUUID()}`;
    // Without `deduplication`, BullMQ's Postgres backend would create two temporary tables for each add.
    const opts = { jobId: id, lifo: true, removeOnComplete: true, removeOnFail: true, deduplication: { id } };
    const add = (): Promise<unknown> => queue.addBulk([{ name: NAME, data: { id }, opts }]);
    await add();
    let overtaken = false;
    const deadline = performance.now() + PROBE_MS;
    try {
      for (let polls = 1; performance.now() < deadline; polls++) {
        await pause(exponentialDelay(polls, POLL));
        const state = await queue.getJobState(id);
        if (state === 'unknown') return;
        if (state !== 'waiting') continue;
        if (await queue.isPaused()) throw new Paused(`the ${name} queue is paused`);
        if (consumerHasRoom()) continue;
        // The job that was put back is now ahead of the probe.
        if (overtaken) await queue.remove(id).then(add);
        overtaken = await takeFirst(fetcher);
      }
      throw new Error('no consumer took it');
    } catch (error) {
      await queue.remove(id);
      throw error;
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
    const slow = setTimeout(() => learn({ ...proof, passed: false }), SLOW_MS).unref();
    const problem = await queue.probe().then(() => undefined, describeError);
    clearTimeout(slow);
    learn({ passed: problem === undefined, problem });
    if (problem !== undefined) setTimeout(() => loop.wake(), AFTER_FAILURE_MS).unref();
  });
  return () => proof;
}
