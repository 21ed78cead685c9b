import { createLogger } from '@elisym-fleet/shared/log';
import { expect, onTestFinished, test, vi } from 'vitest';
import { drain } from './drain.ts';

const log = createLogger({ LOG_LEVEL: 'silent' });

test('admission ends first, and the doors stay until the worker has finished, even if the watcher fails', async () => {
  const steps = [];
  const ingest = { stopAdmitting: () => steps.push('admission'), stop: async () => void steps.push('ingest') };
  const gateway = { stopAdmitting: () => steps.push('orders'), stop: async () => void steps.push('gateway') };
  const worker = { stop: () => new Promise(setImmediate).then(() => void steps.push('worker')) };
  await drain({ ingest, gateway, worker, watcher: { stop: () => Promise.reject(new Error('broken')) } }, 30, log);
  expect(steps).toEqual(['admission', 'orders', 'worker', 'ingest', 'gateway']);
});

test.each([15, 30, 600])('a drain of %i s lasts that long when every service hangs', async (secs) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const stop = vi.fn(() => new Promise(() => {}));
  const ended = vi.fn();
  drain({ ingest: { stopAdmitting() {}, stop }, watcher: { stop }, worker: { stop } }, secs, log).then(ended);
  await vi.advanceTimersByTimeAsync(secs * 1000 - 2000);
  expect(ended).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(2000);
  expect(ended).toHaveBeenCalled();
  expect(stop).toHaveBeenCalledTimes(3);
});
