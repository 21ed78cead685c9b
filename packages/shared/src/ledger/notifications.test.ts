import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { createLogger } from '../log/index.ts';
import { CHANNEL, Notifications } from './notifications.ts';

test('a burst of notifications arrives whole and in order', async () => {
  const url = await freshDatabase();
  const notifications = new Notifications(url, createLogger({ LOG_LEVEL: 'silent' }));
  const sender = new pg.Client(url);
  await sender.connect();
  onTestFinished(async () => {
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

  const sent = Array.from({ length: 5000 }, (_, index) => String(index));
  await tell(sent);
  await expect.poll(() => heard.filter((word) => word !== 'hello'), { timeout: 20_000 }).toEqual(sent);
});
