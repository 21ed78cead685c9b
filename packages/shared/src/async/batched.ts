import { pause } from './repeat.ts';

const MAX_BATCH = 200;
/** A round trip and a commit cost far more than one more row in them, so under load batches start at least this far apart. */
const SPACING_MS = 25;

interface PendingItem<In, Out> {
  item: In;
  resolve(value: Out): void;
  reject(error: unknown): void;
}

/**
 * Turns a function of many items into a function of one. A lone call runs at once; calls that arrive during
 * a batch or just after it share the next one, so under load many writes share one commit.
 * `run` returns one result for each item, in order.
 */
export function batched<In, Out>(run: (items: In[]) => Promise<Out[]>): (item: In) => Promise<Out> {
  const waiting: PendingItem<In, Out>[] = [];
  let running = false;
  let nextAt = 0;

  async function drain(): Promise<void> {
    while (waiting.length > 0) {
      const restMs = waiting.length < MAX_BATCH ? nextAt - performance.now() : 0;
      if (restMs > 0) await pause(restMs);
      nextAt = performance.now() + SPACING_MS;
      const calls = waiting.splice(0, MAX_BATCH);
      try {
        const results = await run(calls.map((call) => call.item));
        if (results.length !== calls.length) throw new Error('a batch must give one result for each item');
        for (const [index, result] of results.entries()) calls[index]?.resolve(result);
      } catch (error) {
        for (const call of calls) call.reject(error);
      }
    }
    running = false;
  }

  return (item) =>
    new Promise((resolve, reject) => {
      waiting.push({ item, resolve, reject });
      if (running) return;
      running = true;
      setImmediate(drain);
    });
}
