import { getEventListeners } from 'node:events';
import { pino } from 'pino';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { backoff, childController, pause, repeat, TokenBucket, withTimeout } from './index.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function startLoop(step: () => Promise<void>) {
  const stop = new AbortController();
  const lines: string[] = [];
  const log = pino({}, { write: (line) => lines.push(JSON.parse(line).msg) });
  return { ...repeat({ what: 'scan', everyMs: 60_000, signal: stop.signal, log }, step), stop, lines };
}

test('backoff grows, and stays within five seconds for ever', () => {
  expect(backoff(1)).toBeLessThan(backoff(2));
  expect(backoff(10_000)).toBeGreaterThan(3000);
  expect(backoff(10_000)).toBeLessThanOrEqual(5000);
});

test('a wait that times out names the work, and one that ends leaves no timer', async () => {
  const late = expect(withTimeout(new Promise(() => {}), 2000, 'the scan')).rejects.toThrow(
    'the scan took more than 2 s',
  );
  await vi.advanceTimersByTimeAsync(2000);
  await late;
  expect(await withTimeout(Promise.resolve(1), 2000, 'the scan')).toBe(1);
  await vi.advanceTimersByTimeAsync(0);
  expect(vi.getTimerCount()).toBe(0);
});

test('an aborted pause ends without an error', async () => {
  await expect(pause(3_600_000, AbortSignal.abort())).resolves.toBeUndefined();
});

test('a bucket allows its burst, refills at its rate and saves up no more than the burst', () => {
  const bucket = new TokenBucket(2, 3);
  const drain = () => Array.from({ length: 10 }, () => bucket.take()).filter(Boolean).length;
  expect(drain()).toBe(3);
  vi.advanceTimersByTime(1000);
  expect(drain()).toBe(2);
  bucket.giveBack();
  expect(drain()).toBe(1);
  vi.advanceTimersByTime(60_000);
  expect(drain()).toBe(3);
});

test('wakes during a step cause one more step after it, and a stop ends the loop', async () => {
  const step = vi.fn(() => new Promise<void>((resolve) => setTimeout(resolve, 100)));
  const loop = startLoop(step);
  loop.wake();
  loop.wake();
  expect(step).toHaveBeenCalledTimes(1);
  await vi.advanceTimersByTimeAsync(1000);
  expect(step).toHaveBeenCalledTimes(2);
  await vi.advanceTimersByTimeAsync(60_000);
  loop.stop.abort();
  await loop.done;
  expect(step).toHaveBeenCalledTimes(3);
});

test('a failing step is retried before the interval, and its outage is logged once', async () => {
  let failures = 4;
  const loop = startLoop(async () => {
    if (failures-- > 0) throw new Error('down');
  });
  await vi.advanceTimersByTimeAsync(10_000);
  expect(loop.lines).toEqual(['scan failed, trying again: down', 'scan works again']);
  loop.stop.abort();
});

test('a child controller aborts with its parent or in time, and leaves nothing behind', () => {
  const parent = new AbortController();
  const [ended, timed, following] = [5000, 1000, undefined].map((ms) => childController(parent.signal, ms));
  ended.abort();
  vi.advanceTimersByTime(1000);
  expect([timed.signal.reason.name, following.signal.aborted]).toEqual(['TimeoutError', false]);
  expect([getEventListeners(parent.signal, 'abort').length, vi.getTimerCount()]).toEqual([1, 0]);
  parent.abort('stopping');
  expect([following.signal.reason, childController(parent.signal).signal.reason]).toEqual(['stopping', 'stopping']);
});
