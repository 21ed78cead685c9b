import { afterAll, expect, test } from 'vitest';
import { addJobs } from '../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import * as ledgerCode from '../ledger/index.ts';
import { createLogger } from '../log/index.ts';
import { formatCustomer, parseCustomer, toNpub } from '../protocol/index.ts';
import { commandLine } from '../wording/index.ts';
import { customerOf, filesToSave, parseJobFilter, splitFailure, timelineSteps } from './index.ts';

const hex = (pair) => pair.repeat(32);
const ledger = await ledgerCode.openLedger(
  await freshDatabase(),
  { publicKey: hex('aa'), network: 'devnet' },
  createLogger({ LOG_LEVEL: 'silent' }),
);
const { db, pool } = ledger;
afterAll(() => ledger.close());

const [NOSTR, X402, SHOP, UNPAID, SECRET] = ['01', '02', '03', '04', '5e'].map(hex);
const npub = toNpub(hex('c1'));
const wallet = formatCustomer({ kind: 'wallet', key: hex('c2') });
const signature = 'S'.repeat(87);
const job = (id, door, customer, more) => ({
  id,
  door,
  customer,
  status: 'delivered',
  skill: 's',
  asset: 'usdc',
  amount: 9n,
  ...more,
});
await addJobs(db, [
  job(NOSTR, 'nostr', hex('c1')),
  job(X402, 'x402', hex('c2')),
  job(SHOP, 'shop', hex('c3'), { signature }),
  job(UNPAID, 'shop', hex('c3')),
]);
await ledgerCode.insertJobAddress(db, { jobId: X402, secret: SECRET, awaited: false });
await pool.query(
  `insert into payments (signature, job_id, outcome, asset, received, payer) values ($1, $2, 'paid', 'usdc', 9, $3)`,
  [signature, SHOP, wallet],
);
const found = async (flags) => (await ledgerCode.listJobs(db, { ...parseJobFilter(flags, 0), limit: 9 })).toReversed();
const ids = async (flags) => (await found(flags)).map(({ id }) => id);

test.each([
  [`https://shop.example/jobs/${SECRET}`, X402],
  [`https://shop.example/agent/jobs/${SECRET}/files/0?x=1`, X402],
  [`/jobs/${SECRET}/`, X402],
  [`http://127.0.0.1:7700/jobs/${NOSTR}/`, NOSTR],
  [`https://explorer.solana.com/tx/${signature}/?cluster=devnet`, SHOP],
  [`https://client.example/${npub}/`, NOSTR],
  [`${npub.slice(0, 12)}…`, NOSTR],
  [`${npub.slice(0, 9)}...${npub.slice(-4)}`, NOSTR],
  [npub.slice(0, 20), NOSTR],
  [`${wallet.slice(0, 4)}…${wallet.slice(-4)}`, SHOP],
])('%s finds its job', async (search, id) => {
  expect(await ids({ search })).toEqual([id]);
});

test('an address names its job, and a part of its secret names none', async () => {
  expect((await ledgerCode.findJob(db, `https://shop.example/jobs/${SECRET}/`)).id).toBe(X402);
  expect(await ids({ search: SECRET.slice(0, 20) })).toEqual([]);
});

test('a buyer over HTTP is shown as its wallet, and what is shown finds its jobs', async () => {
  expect((await found({})).map(customerOf)).toEqual([npub, wallet, wallet, `visitor-${hex('c3')}`]);
  expect(await ids({ customer: wallet })).toEqual([X402, SHOP]);
  expect(await ids({ customer: `visitor-${hex('c3')}` })).toEqual([SHOP, UNPAID]);
});

test('a wallet that was blocked as an npub is listed and unblocked as a wallet', async () => {
  const set = (action, name) => ledgerCode.setBlocked(db, action, parseCustomer(name), 'command');
  expect([await set('block', toNpub(hex('c2'))), await set('block', wallet)]).toEqual([true, false]);
  expect((await ledgerCode.listBlocked(db)).map(formatCustomer)).toEqual([wallet]);
  expect([await set('unblock', wallet), await set('block', wallet)]).toEqual([true, true]);
  expect((await ledgerCode.readControls(db)).blocked).toEqual(new Set([hex('c2')]));
});

test("a customer's file keeps its name against the job's own texts", async () => {
  const input = { text: 'a', params: { n: 1 }, attachment: { name: '..\\Input.TXT', size: 1, url: 'x' } };
  const files = await filesToSave(db, { id: NOSTR, input, result: null }, 'http://127.0.0.1:1');
  expect(files.map(({ name }) => name)).toEqual(['Input.TXT', 'input-2.txt', 'params.json']);
});

test("a script's output is read back as lines, wherever the ledger has cut it", () => {
  const output = 'a "b"\n\\ \u001b[0m é\u0085';
  const failure = `run.sh exited with code 1: ${JSON.stringify(output)}`;
  expect(splitFailure(failure)).toEqual({ cause: 'run.sh exited with code 1', output });
  for (let end = failure.indexOf('"') + 2; end < failure.length; end++)
    expect(output.startsWith(splitFailure(failure.slice(0, end)).output), failure.slice(0, end)).toBe(true);
});

test('a timeline gives each output once', () => {
  const failure = (output) => `run.sh exited with code 1: "${output}"`;
  const timeline = ['a', 'a', 'b', 'a', 'c'].map((output) => ({ kind: 'attempt-failed', detail: failure(output) }));
  expect(
    timelineSteps(timeline, failure('c'))
      .map(({ output }) => output ?? '-')
      .join(''),
  ).toBe('a-b--');
});

test('a command is quoted for a shell', () => {
  expect(commandLine('resume', undefined, '--skill', "Bob's $x")).toBe(`elisym resume --skill 'Bob'\\''s $x'`);
});
