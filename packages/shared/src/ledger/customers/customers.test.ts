import { randomBytes } from 'node:crypto';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { addJobs } from '../../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../../tests/support/postgres.ts';
import { createLogger } from '../../log/index.ts';
import * as books from '../index.ts';

const US = 'a'.repeat(64);
const ledger = await books.openLedger(
  await freshDatabase(),
  { publicKey: US, network: 'devnet' },
  createLogger({ LOG_LEVEL: 'silent' }),
);
const { db, pool } = ledger;
afterAll(() => ledger.close());
beforeEach(() => pool.query('truncate jobs, conversations, messages cascade'));

async function paid(session, more = {}) {
  const job = {
    id: randomBytes(32).toString('hex'),
    customer: 'c',
    session,
    status: 'paid',
    skill: 's',
    form: 'nip44',
  };
  await addJobs(db, [{ ...job, asset: 'sol', amount: 0n, carriers: [], requestedAt: 0, paidAt: new Date(), ...more }]);
  return { ...job, ...more };
}
const room = async () => true;
const daysAgo = (days) => new Date(Date.now() - days * 86_400_000);
const kept = async () => (await pool.query('select id from conversations order by id')).rows.map(({ id }) => id);
const stored = (session, days, content = 'x') =>
  books.importConversation(db, { customer: 'c', session }, [{ role: 'user', content }], daysAgo(days));

test('a job keeps its turn against one that was paid earlier and comes back, which then sees its turns', async () => {
  const running = await paid('s');
  await books.beginConversation(db, running, room);
  expect(await books.takeTurn(db, running)).toEqual({ turns: [], failedSummaries: 0 });
  const retried = await paid('s', { paidAt: daysAgo(1) });
  expect(await books.takeTurn(db, retried)).toBeUndefined();

  const history = { turns: [{ role: 'user', content: 'NUL \0' }], failedSummaries: 1 };
  const run = { id: running.id, result: { text: 'a' }, tokens: { input: 0, output: 0 } };
  const finish = (turns) =>
    books.markExecutedWith(db, run, { files: [], conversation: { key: running, history: { ...history, turns } } });
  expect([await finish(history.turns), await finish([])]).toEqual([true, false]);
  expect(await books.takeTurn(db, retried)).toEqual(history);

  const stranger = await paid('s', { customer: 'other' });
  await books.beginConversation(db, stranger, room);
  expect((await books.takeTurn(db, stranger)).turns).toEqual([]);
});

test('conversations go after 30 days, and the longest idle for room, but never one with an open job', async () => {
  await Promise.all([
    stored('expired', 31),
    stored('open', 31),
    stored('idle', 2, 'x'.repeat(9000)),
    stored('recent', 1),
  ]);
  const open = await paid('open');
  expect(await books.trimConversations(db, 8000)).toBe(true);
  expect(await kept()).toEqual(['open', 'recent']);
  expect(await books.trimConversations(db, 3000)).toBe(false);
  expect(await kept()).toEqual(['open']);
  expect((await books.takeTurn(db, open)).turns).toEqual([]);
});

test("a customer's 65th conversation takes the place of the longest idle", async () => {
  for (let n = 10; n < 74; n++) await stored(`${n}`, n / 10);
  expect(await books.beginConversation(db, await paid('new'), room)).toBe(true);
  expect((await kept()).slice(-2)).toEqual(['72', 'new']);
  expect(await books.beginConversation(db, await paid('no-room'), async () => false)).toBe(false);
});

test("no flood of messages pushes out a paying customer's complaint", async () => {
  const { id } = await paid(undefined);
  await pool.query(
    `insert into payments (signature, job_id, outcome, asset, received) values ('sig', $1, 'short', 'sol', 1)`,
    [id],
  );
  const now = Math.floor(Date.now() / 1000);
  const message = (from, n) => ({ id: `${from}${n}`, from, to: US, text: `${from} \0`, sentAt: now - 9000 + n });
  expect(await books.storeMessages(db, [message('c', 0), message('c', 0)], US)).toEqual([true, false]);
  await books.storeMessages(
    db,
    Array.from({ length: 50 }, (_, n) => message('pest', n + 1)),
    US,
  );
  expect(await books.countUnreadMessages(db)).toBe(21);
  await books.storeMessages(
    db,
    Array.from({ length: 2100 }, (_, n) => message(`key${n % 110}-`, n + 100)),
    US,
  );
  expect(await books.countUnreadMessages(db)).toBe(2001);
  expect((await books.listMessages(db, { limit: 3 })).at(-1)).toMatchObject({ text: 'c \0', known: true });
});
