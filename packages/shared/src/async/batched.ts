import { pause } from './repeat.ts';
import { MAX_COPIES } from './rounds.ts';

const MAX_BATCH = 200;
/** A round trip and a commit cost far more than one more row in them, so under load a batch waits for company. */
const SPACING_MS = 25;

interface Call<In, Out> {
  item: In;
  resolve(value: Out): void;
  reject(error: unknown): void;
}

/**
 * Turns a function of many items into a function of one. A lone call runs at once; calls that arrive during
 * a batch or just after it share the next one, so under load many writes share one commit.
 * `run` returns one result for each item, in order. Where `copies` divide the calls, each waits so much longer, and
 * the fleet makes as many round trips as one copy would.
 */
export function batched<In, Out>(
  run: (items: In[]) => Promise<Out[]>,
  copies: () => number = () => 1,
): (item: In) => Promise<Out> {
  const waiting: Call<In, Out>[] = [];
  let running = false;
  let nextAt = 0;

  async function drain(): Promise<void> {
    while (waiting.length > 0) {
      const restMs = waiting.length < MAX_BATCH ? nextAt - performance.now() : 0;
      if (restMs > 0) await pause(restMs);
      nextAt = performance.now() + SPACING_MS * Math.min(copies(), MAX_COPIES);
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
