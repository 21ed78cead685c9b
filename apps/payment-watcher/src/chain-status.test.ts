import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ChainStatus } from './chain-status.ts';

const fee = { bps: 300, treasury: 't' };
const log = pino({ enabled: false });

function stopTheClock() {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
}

test('an outage is as old as the last scan of any watcher, however often the leader changes', () => {
  stopTheClock();
  let [leader, next] = [new ChainStatus(log), new ChainStatus(log)];
  vi.advanceTimersByTime(3_600_000);
  for (const status of [leader, next]) status.follow({ role: 'payment-watcher', holes: 0, fee, scanLagSecs: 0 });
  const seen = [1, 2, 3].map(() => {
    vi.advanceTimersByTime(10_000);
    leader.recordFailure(new Error('refused'));
    const written = leader.report();
    vi.advanceTimersByTime(2000);
    next.follow(written);
    [leader, next] = [next, leader];
    return leader.report();
  });
  expect(seen).toMatchObject([
    { scanLagSecs: 12, fee, problem: undefined },
    { scanLagSecs: 24, fee, problem: undefined },
    { scanLagSecs: 36, fee, problem: 'payments cannot be seen: refused' },
  ]);
});

test("a problem that was taken over lasts until the watcher's own scan ends it", () => {
  stopTheClock();
  const status = new ChainStatus(log);
  status.follow({ role: 'payment-watcher', holes: 0, problem: 'the node is behind', scanLagSecs: 3 });
  status.recordFailure(new Error('refused'));
  expect(status.report()).toMatchObject({ problem: 'the node is behind' });
  status.recordScan({ snapshot: { fee, balances: { sol: 1n, usdc: 0n, lsm: 0n } }, upToDateAt: performance.now() });
  expect(status.report()).toMatchObject({ problem: undefined, fee, scanLagSecs: 0, balances: { sol: '1', usdc: '0' } });
});

test('one that stands by keeps up with a watcher whose every scan is late', () => {
  stopTheClock();
  const status = new ChainStatus(log);
  status.follow({ role: 'payment-watcher', holes: 0, fee, scanLagSecs: 0 });
  vi.advanceTimersByTime(600_000);
  status.follow({ role: 'payment-watcher', holes: 0, fee, scanLagSecs: 20 });
  expect(status.report()).toMatchObject({ fee, scanLagSecs: 25 });
});
