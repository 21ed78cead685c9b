import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { createRequire } from 'node:module';
import { json } from 'node:stream/consumers';
import { healthOf, readFacts } from '@elisym-fleet/shared/availability';
import { readWhole, storedContent } from '@elisym-fleet/shared/files';
import { expireInvoices, listFiles, loadJobs, markFailed, scrubFinished } from '@elisym-fleet/shared/ledger';
import { findToken, parseAmount } from '@elisym-fleet/shared/protocol';
import { transferInstructions } from '@elisym-fleet/shared/solana';
import { expect, test } from 'vitest';
import { inAHurry, PRICE, setUp } from '../../../../tests/support/gateway.ts';
import { stockBuyer } from '../../../../tests/support/x402-buyer.ts';
import { conversationLoader } from '../../../worker/src/conversations/load.ts';

const require = createRequire(import.meta.url);
// Its token library is overridden with an old one that needs no native build. Only its CommonJS form loads with that.
const { parseURL } = require('@solana/pay');

const skill = (name, asset, amount, more) => ({
  name,
  description: name,
  takesInput: true,
  price: { asset, amount },
  ...more,
});
const SKILLS = [
  skill('ask', 'usdc', PRICE, { context: true }),
  skill('copy', 'usdc', PRICE, { inputMime: 'image/*' }),
  skill('sized', 'usdc', 2n * PRICE, {
    inputMime: '*/*',
    pricing: { base: 0n, per1000Chars: 0n, perMb: PRICE, perParam: [] },
  }),
  skill('in SOL & more', 'sol', 10_000_001n),
  skill('tiny', 'sol', 1n),
  skill('gratis', 'sol', 0n, { context: true }),
];
const fileOf = (bytes, name = 'a.png') => ({ name, base64: Buffer.from(bytes).toString('base64') });

async function openShop(options, settings) {
  const world = await setUp({}, SKILLS, options);
  Object.assign(world.agent.settings.shop, settings);
  const { origin } = await world.shop(options);
  /** Each address of 127.0.0.0/8 is another customer. */
  async function order(name, body, { from = '127.0.0.1', headers } = {}) {
    const asking = request(`${origin}/orders/${encodeURIComponent(name)}`, {
      method: 'POST',
      localAddress: from,
      headers,
    });
    const [answer] = await once(asking.end(JSON.stringify(body)), 'response');
    return { code: answer.statusCode, ...(await json(answer)) };
  }
  async function read({ url }) {
    const answer = await fetch(origin + url);
    return { code: answer.status, ...(await answer.json()) };
  }
  /** With no memo, as some wallets do it. */
  function pay(link, short = 0n) {
    const { recipient, amount, splToken, reference } = parseURL(link);
    const asset = splToken ? 'usdc' : 'sol';
    const money = { asset, amount: parseAmount(amount.toFixed(), asset) - short };
    return world.send(
      transferInstructions({
        from: world.payer,
        to: String(recipient),
        money,
        network: 'devnet',
        references: reference.map(String),
      }),
    );
  }
  return { ...world, origin, order, read, pay };
}

test("Solana Pay's own library reads an order's link, which pays it in a token or in SOL, with no fee", async () => {
  const { agent, chain, order, read, pay, jobsIn, finish, origin } = await openShop();
  const before = chain.balance(agent.address, 'usdc');
  const [inToken, inSol] = [await order('ask', { input: 'a' }), await order('in SOL & more', { input: 'b' })];
  expect(inToken).toMatchObject({ code: 201, status: 'quoted', pay: { amount: '0.05', asset: 'usdc' } });
  expect(String(parseURL(inToken.pay.url).splToken)).toBe(findToken('usdc', 'devnet').mint);
  const { amount, message } = parseURL(inSol.pay.url);
  expect([amount.toFixed(), message]).toEqual(['0.010000001', 'in SOL & more']);
  expect(await read(inSol)).toEqual({ ...inSol, code: 402 });

  for (const made of [inToken, inSol]) await pay(made.pay.url);
  for (const job of await jobsIn('paid', 2)) await finish(job, 'done');
  expect(await read(inToken)).toEqual({
    code: 200,
    job: inToken.job,
    url: inToken.url,
    status: 'delivered',
    result: 'done',
  });
  expect(chain.balance(agent.address, 'usdc') - before).toBe(PRICE);
  expect(inToken.pay.url).not.toContain(inToken.url.split('/').at(-1));
  expect((await fetch(`${origin}/jobs/${inToken.job}`)).status).toBe(404);
  expect((await fetch(`${origin}/skills/ask`, { method: 'POST' })).status).toBe(404);
});

test('a short payment is owed back while the invoice stays open, and an ended invoice is not offered', async () => {
  const { ledger, order, read, pay } = await openShop();
  const made = await order('ask', { input: 'a' });
  await pay(made.pay.url, 10_000n);
  await expect
    .poll(() => read(made))
    .toMatchObject({ code: 402, pay: made.pay, refund: { status: 'owed', amount: '0.04' } });
  await expireInvoices(ledger.db, new Date(Date.now() + 3_600_000));
  const ended = await read(made);
  expect([ended.code, ended.status, ended.pay]).toEqual([402, 'expired', undefined]);
});

test('a paid result is kept until it is fetched, and a free one is not', async () => {
  const { ledger, rows, order, read, pay, jobsIn, finish } = await openShop();
  const [paid, free] = [await order('ask', { input: 'a' }), await order('gratis', { input: 'b' })];
  await pay(paid.pay.url);
  for (const job of await jobsIn('paid', 2)) await finish(job, 'done');
  await rows("update jobs set finished_at = now() - interval '9 days'");
  await scrubFinished(ledger, 7);
  expect([(await read(paid)).code, (await read(free)).code]).toEqual([200, 410]);
  await expect.poll(() => rows('select from job_addresses where awaited')).toEqual([]);
});

test('one network runs into the limits on invoices, free jobs and bytes, and shuts no other out', async () => {
  const { agent, ledger, rows, order } = await openShop();
  Object.assign(agent.settings.admission, {
    open_invoices_per_customer: 3,
    free_jobs_per_customer: 1,
    unpaid_input_mb: 4,
  });
  const codes = async (name, body, ...hosts) => {
    const found = [];
    for (const host of hosts) found.push((await order(name, body, { from: `127.0.0.${host}` })).code);
    return found;
  };
  expect(await codes('ask', { input: 'a' }, 2, 2, 2, 2, 3)).toEqual([201, 201, 201, 429, 201]);
  expect(await codes('gratis', { input: 'a' }, 2, 2, 3)).toEqual([201, 429, 201]);
  const upload = { file: fileOf(randomBytes(400_000)) };
  expect(await codes('copy', upload, 4, 4, 5, 6)).toEqual([201, 429, 201, 429]);
  expect(await rows('select from job_files')).toHaveLength(2);

  // Ended invoices give up their files once the room is needed.
  for (let round = 0; round < 5; round++) {
    await expireInvoices(ledger.db, new Date(Date.now() + 3_600_000));
    expect(await codes('copy', upload, 4, 5)).toEqual([201, 201]);
  }
  expect(await rows('select from job_files where job_id is not null')).toHaveLength(10);
});

test('what a skill cannot take is refused with the reason, and nothing is stored', async () => {
  const { rows, order } = await openShop();
  for (const [name, body, error] of [
    ['copy', { file: fileOf('text', 'a.txt') }, 'of the type image/*'],
    ['copy', { file: fileOf('') }, 'empty'],
    ['copy', { input: 'a' }, 'needs a file'],
    ['ask', { file: fileOf([0xff, 0xd8, 0], 'a.txt') }, 'UTF-8'],
    ['gratis', { file: fileOf('text') }, 'takes no file'],
    ['tiny', { input: 'a', conversation: 'new' }, 'no conversations'],
    ['ask', { input: 'a', conversation: 'a'.repeat(64) }, 'no such conversation'],
    ['ask', {}, 'needs an input'],
  ])
    expect(await order(name, body)).toEqual({ code: 400, error: expect.stringContaining(error) });
  expect([await rows('select from jobs'), await rows('select from job_files')]).toEqual([[], []]);
  expect((await order('ask', { file: fileOf('text', 'notes') })).code).toBe(201);
});

test("a page on another site cannot order in its visitor's name, and the shop's own can", async () => {
  const { origin, order } = await openShop();
  const code = async (headers) => (await order('gratis', { input: 'a' }, { headers })).code;
  for (const headers of [{ origin: 'https://evil.example' }, { origin: 'null' }, { 'sec-fetch-site': 'same-site' }])
    expect(await code(headers)).toBe(403);
  for (const headers of [{ origin }, { 'sec-fetch-site': 'same-origin' }]) expect(await code(headers)).toBe(201);
});

test('a conversation goes on from another network, one message at a time, and its id is not its secret', async () => {
  const { ledger, order } = await openShop();
  const first = await order('gratis', { input: 'a', conversation: 'new' });
  const next = { input: 'b', conversation: first.conversation };
  const second = await order('gratis', next, { from: '127.0.0.2' });
  expect((await order('gratis', next, { from: '127.0.0.3' })).error).toContain('Session busy');
  const jobs = await loadJobs(ledger.db, [first.job, second.job]);
  const stateOf = conversationLoader(ledger.db);
  expect([await stateOf(jobs[0]), await stateOf(jobs[1])]).toMatchObject([{ history: { turns: [] } }, 'not-yet']);
  expect(first.conversation).not.toContain(jobs[0].session.slice(0, 8));
});

test('a price that an empty wallet could not receive gets no invoice, and the operator is told', async () => {
  const { agent, ledger, order, shop } = await openShop();
  expect((await order('tiny', { input: 'a' })).code).toBe(503);
  expect((await order('in SOL & more', { input: 'a' })).code).toBe(201);
  const { origin } = await shop();
  await expect
    .poll(async () => healthOf(await readFacts(ledger.db, agent.settings), 'a'))
    .toMatchObject({
      shops: expect.arrayContaining([origin]),
      problems: expect.arrayContaining([expect.stringMatching(/^shop: a payment for tiny .* rent minimum/)]),
    });
});

test('an x402 offer binds the file however it is sent, and only a paid file is stored', async () => {
  const { chain, ledger, origin, rows, jobsIn } = await openShop({ withX402: true });
  const bytes = randomBytes(1_500_000);
  const form = (content) => {
    const body = new FormData();
    body.append('file', new File([content], 'a.png'));
    return body;
  };
  const paidAs = async (body) => {
    const buyer = await stockBuyer(chain, (asked) => {
      const payment = asked.headers.get('payment-signature');
      const again = { method: 'POST', headers: { 'payment-signature': payment }, body };
      return inAHurry(payment ? new Request(asked.url, again) : asked);
    });
    return buyer.pay(`${origin}/skills/copy`, { method: 'POST', body: JSON.stringify({ file: fileOf(bytes) }) });
  };
  expect((await (await paidAs(form(randomBytes(bytes.length)))).json()).error).toContain('memo_mismatch');
  expect(await rows('select from job_files')).toEqual([]);
  expect((await paidAs(form(bytes))).status).toBe(202);
  const [stored] = await listFiles(ledger.db, (await jobsIn('paid'))[0].id, 'input');
  expect(bytes.equals(await readWhole(storedContent(ledger.db, stored)))).toBe(true);
});

test('an upload past the limit is told so while it is still being sent', async () => {
  const { agent, origin } = await openShop();
  agent.settings.blossom.max_input_bytes = 100_000;
  const headers = { 'content-type': 'multipart/form-data; boundary=b' };
  const asking = request(`${origin}/orders/copy`, { method: 'POST', headers }).on('error', () => {});
  asking.write('--b\r\nContent-Disposition: form-data; name="file"; filename="a.png"\r\n\r\n');
  asking.write(randomBytes(200_000));
  const [answer] = await once(asking, 'response');
  expect([answer.statusCode, await json(answer)]).toEqual([413, { error: 'The file is over 100000 bytes' }]);
  asking.destroy();
});

test('a file is priced by the bytes that came, whatever size the request states', async () => {
  const { order } = await openShop();
  const priced = (bytes) => order('sized', { file: { ...fileOf(Buffer.alloc(bytes)), size: 1 } });
  expect([(await priced(1_000_000)).pay.amount, (await priced(1_000_001)).pay.amount]).toEqual(['0.05', '0.1']);
  expect((await priced(2_000_001)).error).toContain('ceiling');
});

test('a refusal that is owed back answers an x402 buyer with 422 and the refund', async () => {
  const { chain, ledger, origin, read, jobsIn } = await openShop({ withX402: true });
  const bought = await (await (await stockBuyer(chain, inAHurry)).buy(`${origin}/skills/ask`, 'a')).json();
  await markFailed(ledger, (await jobsIn('paid'))[0], { cause: 'refused', notice: 'No', refusal: 'It is corrupt' });
  const refund = { status: 'owed', amount: '0.05', asset: 'usdc' };
  expect(await read(bought)).toMatchObject({ code: 422, error: 'It is corrupt', refused: true, refund });
});

test('only a paid result is spared the limit on requests', async () => {
  const { origin, order, read, pay, jobsIn, finish } = await openShop({}, { requests_per_minute: 1 });
  const asks = ['ask', 'gratis', 'ask'].map((name, at) => order(name, { input: 'a' }, { from: `127.0.0.${at + 2}` }));
  const [paid, free, open] = await Promise.all(asks);
  await pay(paid.pay.url);
  for (const job of await jobsIn('paid', 2)) await finish(job, 'done');
  expect([(await read(paid)).code, (await read(paid)).code]).toEqual([200, 200]);

  async function twice(path, from, { body, ...options } = {}) {
    const codes = [];
    while (codes.length < 2) {
      const [answer] = await once(request(origin + path, { localAddress: from, ...options }).end(body), 'response');
      codes.push(answer.resume().statusCode);
    }
    return codes;
  }
  const headers = {
    'payment-signature': 'none',
    'content-type': 'application/json',
    accept: 'application/json, text/event-stream',
  };
  const ping = (id) => ({ method: 'POST', headers, body: JSON.stringify({ jsonrpc: '2.0', id, method: 'ping' }) });
  expect(await twice(free.url, '127.0.0.5')).toEqual([200, 429]);
  expect(await twice(`${open.url}/qr.svg`, '127.0.0.6')).toEqual([200, 429]);
  expect(await twice('/mcp', '127.0.0.7', ping(1))).toEqual([200, 429]);
  expect(await twice('/mcp', '127.0.0.8', ping('x'.repeat(257)))).toEqual([400, 429]);
});

test("an invoice's page says so while its payment would have to open our token account", async () => {
  const { chain, agent, origin, order } = await openShop({ withFeePayer: false });
  const pageOf = async ({ url }) => (await fetch(origin + url, { headers: { accept: 'text/html' } })).text();
  const made = await order('ask', { input: 'a' });
  expect(await pageOf(made)).toContain('no USDC account yet');
  chain.fund(agent.address, { asset: 'usdc', amount: 1n });
  await expect.poll(() => pageOf(made)).not.toContain('no USDC account yet');
});
