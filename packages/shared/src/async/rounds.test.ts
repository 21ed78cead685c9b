import { beforeEach, expect, test, vi } from 'vitest';
import { Rounds } from './rounds.ts';

beforeEach(() => {
  vi.useFakeTimers();
  return () => void vi.runAllTimers().useRealTimers();
});

test('only a busy copy with company rests', () => {
  const rounds = new Rounds(3);
  const rests = () => [1, 2].map((copies) => rounds.rest(copies) !== undefined);
  rounds.count();
  vi.advanceTimersByTime(600);
  rounds.count();
  expect(rests()).toEqual([false, false]);
  rounds.count();
  expect(rests()).toEqual([false, true]);
  vi.advanceTimersByTime(600);
  expect(rests()).toEqual([false, false]);
  rounds.count();
  expect(rests()).toEqual([false, true]);
});

test('rests that begin apart end on one beat, which slows with up to four copies', async () => {
  const endOf = (copies, rounds) => {
    const source = new Rounds(1);
    source.count();
    return source.rest(copies, rounds).then(() => performance.now());
  };
  vi.advanceTimersByTime(5010);
  const early = [endOf(2), endOf(4), endOf(9), endOf(4, 3)];
  await vi.advanceTimersByTimeAsync(60);
  const late = [endOf(2), endOf(4)];
  await vi.advanceTimersByTimeAsync(29);
  const afterAnEarlyTimer = endOf(4);
  await vi.runAllTimersAsync();
  expect(await Promise.all(early)).toEqual([5050, 5100, 5100, 5300]);
  expect(await Promise.all(late)).toEqual([5100, 5100]);
  expect(await afterAnEarlyTimer).toBe(5200);
});
