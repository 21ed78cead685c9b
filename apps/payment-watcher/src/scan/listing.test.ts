import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import {
  advanceAccountCursor,
  dueUnread,
  loadAccountCursor,
  markScanned,
  openLedger,
} from '@elisym-fleet/shared/ledger';
import { DEFAULT_FEE } from '@elisym-fleet/shared/protocol';
import { Nodes } from '@elisym-fleet/shared/solana';
import { pino } from 'pino';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { PaymentRecorder } from '../payments/recorder.ts';
import { reportSmallPrices } from '../payments/rent.ts';
import { createCursors, scan } from './listing.ts';
import { readUnread } from './unread.ts';

const log = pino({ level: 'silent' });
const ledger = await openLedger(await freshDatabase(), { publicKey: 'a'.repeat(64), network: 'devnet' }, log);

/** Newest first. */
let history = [];
/** Answers a call in place of the honest node, when it returns something. */
let misbehave = null;
let calls = [];
let count = 0;

function page({ limit, before, until }) {
  const at = (signature) => history.findIndex((entry) => entry.signature === signature);
  return history.slice(at(before) + 1, at(until) < 0 ? undefined : at(until)).slice(0, limit);
}

const node = createServer(async (request, response) => {
  const { method, params } = await json(request);
  if (method === 'getGenesisHash') return response.end(JSON.stringify({ result: 'a private validator' }));
  calls.push(params[1]);
  response.end(JSON.stringify(misbehave?.(params[1], params[0]) ?? { result: page(params[1]) }));
});
await once(node.listen(0, '127.0.0.1'), 'listening');
const rpc = new Nodes(`http://127.0.0.1:${node.address().port}`, 'devnet');
const recorder = new PaymentRecorder({ nodes: rpc, network: 'devnet', ledger, log, onPaid() {} });

function land(many, more) {
  const entries = Array.from({ length: many }, () => ({
    signature: `s${++count}`,
    slot: count,
    blockTime: count,
    ...more,
  }));
  history = [...entries.toReversed(), ...history];
  return entries.map((entry) => entry.signature);
}

async function scanOnce() {
  await createCursors(ledger.db, { node: rpc, slot: count }, ['us']);
  const { next, stored } = await scan(ledger.db, { node: rpc, slot: count }, recorder, 'us');
  if (next) await advanceAccountCursor(ledger.db, next);
  await markScanned(ledger.db, ['us'], count, false);
  return stored;
}

const stored = async () =>
  (await ledger.pool.query('select * from unread_signatures')).rows.map((row) => row.signature).sort();
const notFound = { error: { code: -32020, message: 'Transaction not found' } };

beforeEach(async () => {
  await ledger.pool.query('delete from account_cursors; delete from unread_signatures');
  [history, misbehave, calls] = [[], null, []];
  land(3000);
  await scanOnce();
});

afterAll(async () => {
  await Promise.all([rpc.close(), ledger.close()]);
  node.close();
});

test("a wallet's past is not read, and listings ask for confirmed transactions", async () => {
  expect(await stored()).toEqual([]);
  expect(calls).toEqual([
    { commitment: 'confirmed', limit: 1 },
    { commitment: 'confirmed', limit: 1000, until: history[0].signature, minContextSlot: count },
  ]);
});

test.each([998, 999, 2500])('a payment under %i pieces of dust is stored, and read first', async (dust) => {
  const memo = '[12] elisym:v1:ab';
  const failed = land(1, { memo, err: { InstructionError: [0, 'Custom'] } });
  const landed = [...land(1, { memo }), ...land(dust), ...failed];
  await scanOnce();
  expect(await dueUnread(ledger.db, 1)).toMatchObject([{ signature: landed[0] }]);
  expect(await stored()).toEqual(landed.sort());
  expect(await scanOnce()).toBe(0);
});

test.each([
  ['lists its whole history', undefined],
  ['refuses the call', notFound],
])("a node that does not know the cursor's signature and %s loses no payment", async (_, answer) => {
  const forgotten = history.shift().signature;
  misbehave = ({ until }) => (until === forgotten ? answer : undefined);
  expect(await scanOnce()).toBe(0);
  const landed = land(2);
  await scanOnce();
  expect(await stored()).toEqual(landed.sort());
});

test.each([{ result: [] }, notFound])(
  'a lagging node that answers a later page with %j hides nothing',
  async (answer) => {
    const cursor = await loadAccountCursor(ledger.db, 'us');
    const landed = land(1200);
    misbehave = ({ before }) => before && answer;
    await expect(scanOnce()).rejects.toThrow();
    expect(await loadAccountCursor(ledger.db, 'us')).toEqual(cursor);
    let lagging = 2;
    misbehave = ({ before }) => (before && lagging-- > 0 ? answer : undefined);
    await scanOnce();
    expect(await stored()).toEqual(landed.sort());
  },
);

test('payments are found on a chain that was reset to lower slots', async () => {
  history = [];
  const landed = land(1, { slot: 1 });
  await scanOnce();
  expect(await stored()).toEqual(landed);
  expect(await loadAccountCursor(ledger.db, 'us')).toMatchObject({ signature: landed[0], slot: 1 });
});

test('transactions that cannot be read are kept, and hold up no other', async () => {
  const transaction = { message: { header: { numRequiredSignatures: 1 }, accountKeys: ['us'], instructions: [] } };
  const meta = { err: null, fee: 0, preBalances: [1], postBalances: [2] };
  const unreadable = [
    { result: null },
    { result: { transaction, meta: null } },
    { result: { transaction, meta: { ...meta, postBalances: [2, 0] } } },
    { result: 'nonsense' },
    { error: { code: -32015, message: 'Transaction version (2) is not supported' } },
  ];
  const stuck = land(20);
  land(20);
  await scanOnce();
  misbehave = (_, signature) =>
    stuck.includes(signature) ? unreadable[stuck.indexOf(signature) % 5] : { result: { transaction, meta } };
  await readUnread(ledger.db, recorder, log);
  expect(await stored()).toEqual(stuck.toSorted());
  expect(calls.at(-1)).toEqual({ commitment: 'confirmed', encoding: 'json', maxSupportedTransactionVersion: 1 });
});

test('a watcher that stops leading leaves the rest of a backlog to the next', async () => {
  const transaction = { message: { header: { numRequiredSignatures: 1 }, accountKeys: ['us'], instructions: [] } };
  land(40);
  await scanOnce();
  let asked = 0;
  misbehave = () =>
    ++asked && { result: { transaction, meta: { err: null, fee: 0, preBalances: [1], postBalances: [2] } } };
  await readUnread(ledger.db, recorder, log, () => asked === 0);
  expect(await stored()).toHaveLength(24);
});

test('a fee that an empty treasury could not receive is reported, and so is a price that is all fee', async () => {
  misbehave = (_, subject) => ({ result: subject === 0 ? 890_880 : { value: null } });
  const lines = [];
  const prices = { free: ['sol', 0n], usual: ['sol', 10_000_000n], high: ['sol', 10n ** 9n], crumb: ['usdc', 1n] };
  await reportSmallPrices({
    rpc,
    agent: { address: 'us', network: 'devnet' },
    skills: Object.entries(prices).map(([name, [asset, amount]]) => ({ name, price: { asset, amount } })),
    fee: DEFAULT_FEE,
    log: pino({}, { write: (line) => lines.push(JSON.parse(line).msg) }),
  });
  expect(lines).toEqual([
    expect.stringMatching(/^usual .* the treasury .* rent minimum/),
    expect.stringMatching(/^crumb .* fee takes all of it/),
  ]);
});
