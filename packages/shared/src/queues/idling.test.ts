import { beforeEach, expect, test, vi } from 'vitest';
import { Idling } from './idling.ts';

beforeEach(() => {
  vi.useFakeTimers();
  return () => void vi.useRealTimers();
});

test('a listener that was beaten to a job sits out once, and one that got it or heard of a later one does not', () => {
  const idling = new Idling(() => 1);
  const sitsOut = () => idling.rest() !== undefined;
  expect([sitsOut(), sitsOut(), sitsOut()]).toEqual([false, true, false]);
  idling.took('1');
  expect(sitsOut()).toBe(false);
  vi.advanceTimersByTime(200);
  expect(sitsOut()).toBe(false);
  idling.woken(Date.now() + 1000);
  expect(sitsOut()).toBe(false);
  idling.woken(0);
  expect(sitsOut()).toBe(true);
});

test('a busy copy that always looks just before the others takes no more than a third', async () => {
  const waiting = [];
  const taken = [0, 0, 0, 0];
  let open = true;
  const copies = taken.map(async (_, copy) => {
    const idling = new Idling(() => taken.length);
    while (open) {
      taken[copy] += waiting.splice(0).map((id) => idling.took(id)).length;
      await (idling.rest() ?? new Promise((resolve) => setTimeout(resolve, 100 - (performance.now() % 100))));
    }
  });
  for (let serial = 1; serial <= 2000; serial++) {
    waiting.push(String(serial));
    await vi.advanceTimersByTimeAsync(10);
  }
  open = false;
  await vi.runAllTimersAsync();
  await Promise.all(copies);
  expect(Math.max(...taken)).toBeLessThan(700);
});
