import { beforeEach, expect, test, vi } from 'vitest';
import { Idling } from './idling.ts';

beforeEach(() => {
  vi.useFakeTimers();
  return () => void vi.useRealTimers();
});

test('a listener that was beaten to a job sits out once, and one that got it or heard of a later one does not', async () => {
  const ear = { listen: async (dueInSecs) => ({ score: Date.now() + dueInSecs * 1000 }), unsubscribe: vi.fn() };
  const idling = new Idling(() => 1, ear);
  const sitsOut = async (dueInSecs = 0) =>
    (await Promise.all([idling.wait(dueInSecs), vi.runAllTimersAsync()]))[0] === null;
  expect([await sitsOut(), await sitsOut(), await sitsOut()]).toEqual([false, true, false]);
  idling.took('1');
  expect(await sitsOut()).toBe(false);
  vi.advanceTimersByTime(200);
  expect([await sitsOut(1), await sitsOut(), await sitsOut()]).toEqual([false, false, true]);
  expect(ear.unsubscribe).not.toHaveBeenCalled();
});

test.each([
  ['alone', 1, ['1', '2'], [false, false, true]],
  ['that took a probe', 1, ['1', 'probe'], [false, false, true]],
  ['whose last job followed one that went to another', 1, ['1', '3'], [false, true, false]],
  ['with known company', 2, ['1', '2'], [false, true, false]],
])('old news of a job, and a listener %s', async (_, copies, jobs, sitsOut) => {
  const idling = new Idling(() => copies, { listen: async () => ({ score: 0 }), unsubscribe() {} });
  for (const id of jobs) idling.took(id);
  const seen = [];
  while (seen.length < 3) seen.push((await Promise.all([idling.wait(5), vi.runAllTimersAsync()]))[0] === null);
  expect(seen).toEqual(sitsOut);
});

test('a busy copy that always looks just before the others takes little more than its share', async () => {
  const waiting = [];
  const taken = [0, 0, 0, 0];
  let open = true;
  const listen = () => new Promise((resolve) => setTimeout(resolve, 100 - (performance.now() % 100)));
  const copies = taken.map(async (_, copy) => {
    const idling = new Idling(() => taken.length, { listen, unsubscribe() {} });
    for (; open; await idling.wait(5)) taken[copy] += waiting.splice(0).map((id) => idling.took(id)).length;
  });
  for (let serial = 1; serial <= 2000; serial++) {
    waiting.push(String(serial));
    await vi.advanceTimersByTimeAsync(10);
  }
  open = false;
  await vi.runAllTimersAsync();
  await Promise.all(copies);
  expect(Math.max(...taken)).toBeLessThan(600);
});
