import { expect, onTestFinished, test, vi } from 'vitest';
import { Rounds } from './rounds.ts';

test('only a busy copy with company rests, and for four copies at most', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const rounds = new Rounds(3, 10);
  const rests = () => [1, 2, 4, 9].map((copies) => rounds.restMs(copies));
  rounds.count();
  vi.advanceTimersByTime(600);
  rounds.count();
  expect(rests()).toEqual([0, 0, 0, 0]);
  rounds.count();
  expect(rests()).toEqual([0, 20, 40, 40]);
  vi.advanceTimersByTime(600);
  expect(rests()).toEqual([0, 0, 0, 0]);
  rounds.count();
  expect(rests()).toEqual([0, 20, 40, 40]);
});
