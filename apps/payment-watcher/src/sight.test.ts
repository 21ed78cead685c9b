import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Sight } from './sight.ts';

const fee = { bps: 300, treasury: 't' };
const log = pino({ enabled: false });

function stopTheClock() {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
}

test('an outage is as old as the last scan of any watcher, however often the duty changes hands', () => {
  stopTheClock();
  let [onDuty, next] = [new Sight(log), new Sight(log)];
  vi.advanceTimersByTime(3_600_000);
  for (const sight of [onDuty, next]) sight.follow({ role: 'payment-watcher', fee, scanLagSecs: 0 });
  const seen = [1, 2, 3].map(() => {
    vi.advanceTimersByTime(10_000);
    onDuty.failed(new Error('refused'));
    const written = onDuty.report();
    vi.advanceTimersByTime(2000);
    next.follow(written);
    [onDuty, next] = [next, onDuty];
    return onDuty.report();
  });
  expect(seen).toMatchObject([
    { scanLagSecs: 12, fee, problem: undefined },
    { scanLagSecs: 24, fee, problem: undefined },
    { scanLagSecs: 36, fee: undefined, problem: 'payments cannot be seen: refused' },
  ]);
});

test("a problem that was taken over lasts until the watcher's own scan ends it", () => {
  stopTheClock();
  const sight = new Sight(log);
  sight.follow({ role: 'payment-watcher', problem: 'the node is behind', scanLagSecs: 3 });
  sight.failed(new Error('refused'));
  expect(sight.report()).toMatchObject({ problem: 'the node is behind', fee: undefined });
  sight.saw({ view: { fee, balances: { sol: 1n, usdc: 0n } }, upToDateAt: new Date() });
  expect(sight.report()).toMatchObject({ problem: undefined, fee, scanLagSecs: 0, balances: { sol: '1', usdc: '0' } });
});

test('one that stands by keeps up with a watcher whose every scan is late', () => {
  stopTheClock();
  const sight = new Sight(log);
  sight.follow({ role: 'payment-watcher', fee, scanLagSecs: 0 });
  vi.advanceTimersByTime(600_000);
  sight.follow({ role: 'payment-watcher', fee, scanLagSecs: 20 });
  expect(sight.report()).toMatchObject({ fee, scanLagSecs: 25 });
});
