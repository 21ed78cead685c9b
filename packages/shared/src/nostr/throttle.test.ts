import { expect, onTestFinished, test, vi } from 'vitest';
import { BANNED_MS, Throttle } from './throttle.ts';

/** How many events so many copies send in ten minutes to a relay that turns every one away. */
function sends(copies: number): number {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  let sent = 0;
  const paces = Array.from({ length: copies }, () => {
    const send = () => {
      sent++;
      pace.refused('rate-limited', pace.sent());
    };
    const pace = Object.assign(new Throttle(send), { copies });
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

test('copies that pass a ban to and fro end it together', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const start = Date.now();
  const resumed = [];
  const [banned, other] = [0, 1].map(() => new Throttle(() => resumed.push(Date.now() - start)));
  banned.refused('banned', banned.sent());
  for (let second = 0; second < 900; second++) {
    vi.advanceTimersByTime(1000);
    other.keepBan(banned.bannedUntil ?? 0);
    banned.keepBan(other.bannedUntil ?? 0);
  }
  expect(resumed).toEqual([BANNED_MS, BANNED_MS]);
});

test("a ban that is dated by a wrong clock is no longer than one's own", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const pace = new Throttle(() => {});
  pace.keepBan(Date.now() + 86_400_000);
  expect([pace.waiting, pace.bannedUntil]).toEqual([true, Date.now() + BANNED_MS]);
  pace.close();
});
