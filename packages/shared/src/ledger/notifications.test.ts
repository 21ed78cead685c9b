import { Socket } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { createLogger } from '../log/index.ts';
import { CHANNEL, Notifications } from './notifications.ts';

test.each([
  [1, false],
  [4, true],
])('with %i copies a burst of news arrives whole and in order; it is read in rounds: %s', async (copies, rested) => {
  const url = await freshDatabase();
  const notifications = Object.assign(new Notifications(url, createLogger({ LOG_LEVEL: 'silent' })), { copies });
  const sender = new pg.Client(url);
  await sender.connect();
  const rests = vi.spyOn(Socket.prototype, 'pause');
  onTestFinished(async () => {
    rests.mockRestore();
    await Promise.all([notifications.close(), sender.end()]);
  });
  const heard = [];
  notifications.listen(({ signature }) => heard.push(signature), new AbortController().signal);
  const tell = (signatures) =>
    sender.query(
      "select pg_notify($1, json_build_object('type', 'hint', 'signature', signature)::text) from unnest($2::text[]) as signature",
      [CHANNEL, signatures],
    );
  await expect.poll(() => tell(['hello']).then(() => heard), { timeout: 20_000 }).toContain('hello');
  rests.mockClear();

  const sent = Array.from({ length: 5000 }, (_, index) => String(index));
  const arrived = (count) =>
    expect.poll(() => heard.filter((word) => word !== 'hello'), { timeout: 20_000 }).toEqual(sent.slice(0, count));
  await tell(sent.slice(0, 100));
  await arrived(100);
  await setImmediate();
  expect(rests.mock.calls.length > 0).toBe(rested);
  await tell(sent.slice(100));
  await arrived(sent.length);
});
