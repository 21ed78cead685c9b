import { expect, onTestFinished, test, vi } from 'vitest';
import { Pace } from './pace.ts';

/** How many events so many copies send in ten minutes to a relay that turns every one away. */
function sends(copies: number): number {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  let sent = 0;
  const paces = Array.from({ length: copies }, () => {
    const send = () => {
      sent++;
      pace.refused('rationed', pace.sent());
    };
    const pace = Object.assign(new Pace(send), { copies });
    send();
    return pace;
  });
  vi.advanceTimersByTime(600_000);
  for (const pace of paces) pace.close();
  return sent;
}

test('four copies ask a rationing relay about as often as one', () => {
  const alone = sends(1);
  expect(alone).toBeGreaterThan(50);
  expect(sends(4)).toBeLessThan(alone * 1.25);
});
