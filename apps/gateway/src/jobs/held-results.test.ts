import {
  listOwed,
  listRefundable,
  markExecutedWith,
  reconcile,
  retryFailed,
  settleDebts,
  storeRefund,
} from '@elisym-fleet/shared/ledger';
import { expect, test } from 'vitest';
import { inAHurry, PRICE, setUp } from '../../../../tests/support/gateway.ts';
import { stockBuyer } from '../../../../tests/support/x402-buyer.ts';

const SKILL = {
  name: 'ask',
  description: 'Answers',
  price: { asset: 'usdc', amount: PRICE },
  work: { mode: 'static-file' },
};
const REFUND = { transaction: 'AA==', lastValidBlockHeight: 1e9, blockhashSlot: 1 };

async function openShop() {
  const world = await setUp({}, [SKILL]);
  const { chain, ledger, jobsIn, fail } = world;
  const { origin } = await world.shop({ withX402: true });
  const buyer = await stockBuyer(chain, inAHurry);
  const buy = (text) => buyer.buy(`${origin}/skills/ask`, text);
  async function retried(text) {
    const { url } = await (await buy(text)).json();
    const [job] = await jobsIn('paid');
    await fail(job);
    expect(await retryFailed(ledger, job.id)).toBe('paid');
    const debt = (await listOwed(ledger.db)).find(({ jobId }) => jobId === job.id);
    return { ...job, url: new URL(url, origin).href, debt };
  }
  const books = async () => (await reconcile(ledger.db)).find(({ asset }) => asset === 'usdc');
  async function overMcp(url) {
    const call = { jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name: 'get_job', arguments: { url } } };
    const headers = { 'content-type': 'application/json', accept: 'application/json, text/event-stream' };
    return (await fetch(`${origin}/mcp`, { method: 'POST', headers, body: JSON.stringify(call) })).text();
  }
  const routes = {
    json: async ({ url }) => (await fetch(url)).text(),
    page: async ({ url }) => (await fetch(url, { headers: { accept: 'text/html' } })).text(),
    mcp: ({ url }) => overMcp(url),
  };
  return { ...world, buyer, buy, retried, books, routes };
}

test('a retried sale stays owed, once, until its buyer fetches the result by any route', async () => {
  const { ledger, buyer, buy, retried, books, routes, finish, fail, spent, rows } = await openShop();
  const again = async () => (await buy('again')).text();
  let earned = 0n;
  for (const [name, fetchResult] of Object.entries({ ...routes, again })) {
    const job = await retried(name);
    const owing = { earned, inWork: 0n, owed: PRICE, explained: earned + PRICE };
    await fail(job);
    await retryFailed(ledger, job.id);
    expect(await books()).toMatchObject(owing);
    expect(await listRefundable(ledger.db)).toEqual([{ asset: 'usdc', amount: PRICE }]);

    await finish(job, 'second-try');
    expect(await retryFailed(ledger, job.id)).toBe('result-held');
    await fetch(job.url, { method: 'HEAD' });
    expect((await fetch(`${job.url}/result.txt`)).status).toBe(404);
    expect(await books()).toMatchObject(owing);

    expect(await fetchResult(job), name).toContain('second-try');
    await storeRefund(ledger, job.debt, { ...REFUND, signature: name }, undefined);
    earned += PRICE;
    expect(await rows('select from debts')).toEqual([]);
    expect(await books()).toMatchObject({ earned, inWork: 0n, owed: 0n, explained: earned });
  }
  expect(spent(buyer)).toBe(earned);
});

test('a buyer gets exactly one of the result and the refund', async () => {
  const { ledger, retried, routes, finish, rows } = await openShop();
  const sign = ({ id, debt }) => storeRefund(ledger, debt, { ...REFUND, signature: id }, undefined);
  const settle = ({ id }) => settleDebts(ledger, id, 'paid-elsewhere', 'in cash');
  for (const end of [sign, settle]) {
    const job = await retried(end.name);
    await end(job);
    await finish(job, 'second-try');
    for (const fetchResult of Object.values(routes)) {
      const text = await fetchResult(job);
      expect(text).toContain('The job failed');
      expect(text).not.toContain('second-try');
    }
    expect((await fetch(job.url)).status).toBe(500);
  }

  const job = await retried('race');
  await finish(job, 'second-try');
  const [first, second] = await Promise.all([routes.json(job), routes.json(job), sign(job)]);
  const isRefunded = (await rows(`select from debts where refund_signature = '${job.id}'`)).length > 0;
  expect([first, second].map((text) => text.includes('second-try'))).toEqual([!isRefunded, !isRefunded]);
});

test('a held result does not reach the next turn of its conversation', async () => {
  const { ledger, retried, rows } = await openShop();
  const { id } = await retried('turn');
  await rows("insert into conversations (customer, id, turns) values ('talk', 'talk', '[]')");
  const history = { turns: [{ role: 'assistant', content: 'second-try' }], failedSummaries: 0 };
  const run = { id, result: { text: 'second-try' }, tokens: { input: 0, output: 0 } };
  const conversation = { key: { customer: 'talk', session: 'talk' }, history };
  expect(await markExecutedWith(ledger.db, run, { files: [], conversation })).toBe(true);
  expect(await rows('select turns from conversations')).toEqual([{ turns: '[]' }]);
});

test('a refund that an older ledger finds on the chain ends the debt, and the result is not handed out', async () => {
  const { ledger, retried, finish, rows } = await openShop();
  const job = await retried('older');
  await finish(job, 'second-try');
  await rows(`insert into movements (signature, at, asset, amount, fee, refund_of)
    values ('back', now(), 'sol', 0, 5000, '${job.id}'), ('back', now(), 'usdc', -${PRICE}, 0, '${job.id}')`);
  const told = await (await fetch(job.url)).json();
  expect([told.result, told.refund.status, told.refund.signature]).toEqual([undefined, 'refunded', 'back']);
  expect(await listOwed(ledger.db)).toEqual([]);
});
