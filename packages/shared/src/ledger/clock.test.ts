import { sql } from 'drizzle-orm';
import { pino } from 'pino';
import { afterAll, expect, test } from 'vitest';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { generateNostrSecret, Identity, newMessage } from '../protocol/index.ts';
import {
  addUnread,
  claimAlerting,
  claimReplies,
  dueUnread,
  liveServices,
  openLedger,
  postponeUnread,
  queueReply,
} from './index.ts';
import { services } from './schema/index.ts';

const { publicKey } = new Identity(generateNostrSecret());
const ledger = await openLedger(await freshDatabase(), { publicKey, network: 'devnet' }, pino({ enabled: false }));
const { db } = ledger;
afterAll(() => ledger.close());

/** Makes the rows look as they do once a clock that was an hour fast has been set right. */
const setClockBack = (table, ...columns) =>
  db.execute(sql.raw(`update ${table} set ${columns.map((name) => `${name} = ${name} + interval '1 hour'`)}`));

test('a heartbeat from before the clock was set back is no sign of life', async () => {
  await db.insert(services).values({ id: publicKey.slice(0, 32), report: { role: 'gateway', skills: [] } });
  expect(await liveServices(db)).toHaveLength(1);
  await setClockBack('services', 'seen_at');
  expect(await liveServices(db)).toEqual([]);
});

test('leases and pauses hold, but not past a clock that is set back', async () => {
  await queueReply(db, newMessage(publicKey, publicKey, 'hello'));
  await addUnread(db, [{ signature: 'signature', likely: true }]);
  await postponeUnread(db, 'signature', 30);
  const take = async () => [
    (await claimAlerting(db, 30)) ? 1 : 0,
    (await claimReplies(db, 9, 30)).length,
    (await dueUnread(db, 9)).length,
  ];
  expect(await take()).toEqual([1, 1, 0]);
  expect(await take()).toEqual([0, 0, 0]);
  await setClockBack('alerting', 'due_at');
  await setClockBack('messages', 'due_at');
  await setClockBack('unread_signatures', 'listed_at', 'retry_at');
  expect(await take()).toEqual([1, 1, 1]);
});
