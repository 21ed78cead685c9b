import { createHash, randomBytes } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { connectAssistant } from '../../../../tests/support/assistant.ts';
import { PRICE, setUp } from '../../../../tests/support/gateway.ts';
import { payByLink } from '../../../../tests/support/pay-by-link.ts';
import { stockBuyer } from '../../../../tests/support/x402-buyer.ts';
import { toolName } from './tools.ts';

const skill = (name, price, more = {}) => ({ name, description: `Does ${name}`, takesInput: true, price, ...more });
const USDC = { asset: 'usdc', amount: PRICE };
const SKILLS = [
  skill('ask', USDC),
  skill('Scan (PDF)', USDC, { inputMime: '*/*', inputText: 'none', context: true }),
  skill('in_sol', { asset: 'sol', amount: 10_000_000n }),
  skill('gratis', { asset: 'sol', amount: 0n }),
];

async function assistantOf({ origin }) {
  const assistant = await connectAssistant(origin);
  onTestFinished(() => assistant.close());
  const call = (name, args, payment) =>
    assistant.callTool({ name, arguments: args, ...(payment && { _meta: { 'x402/payment': payment } }) });
  return { assistant, call };
}

test('an assistant with no wallet hands over a link, and any gateway then gives it the result', async () => {
  const { chain, shop, jobsIn, finish, fail, rows } = await setUp({}, SKILLS);
  const first = await shop({ withX402: true });
  const [one, other] = [await assistantOf(first), await assistantOf(await shop())];
  const { tools } = await one.assistant.listTools();
  expect(tools.map(({ name, inputSchema }) => [name, Object.keys(inputSchema.properties)])).toEqual([
    ['ask', ['input', 'file', 'pay']],
    ['scan-_28pdf_29', ['file', 'conversation', 'pay']],
    ['in_sol', ['input', 'file']],
    ['gratis', ['input']],
    ['get_job', ['url']],
  ]);

  const offer = await one.call('ask', { input: 'hello' });
  expect([offer.isError, offer.content[1].text, await rows('select from jobs')]).toEqual([
    true,
    expect.stringContaining('pay: "link"'),
    [],
  ]);
  const made = await one.call('ask', { input: 'hello', pay: 'link' });
  const { url, pay } = made.structuredContent;
  expect([made.isError, url.startsWith(`${first.origin}/jobs/`)]).toEqual([false, true]);
  expect(made.content[1].text).toContain(`open ${url} and pay 0.05 USDC on Solana devnet`);
  // The host is never asked: only the secret counts.
  const waiting = other.call('get_job', { url: `http://127.0.0.1:1${new URL(url).pathname}` });
  await payByLink(chain, pay);
  await finish((await jobsIn('paid'))[0], 'the answer');
  expect((await waiting).structuredContent).toMatchObject({ status: 'delivered', result: 'the answer' });
  await expect.poll(() => rows('select from job_addresses where awaited')).toEqual([]);

  const { structuredContent: inSol } = await one.call('in_sol', { input: 'no x402 for this' });
  await payByLink(chain, inSol.pay);
  await fail((await jobsIn('paid'))[0]);
  expect(await one.call('get_job', { url: inSol.url })).toMatchObject({
    isError: true,
    structuredContent: { status: 'failed', refund: { status: 'owed', amount: '0.01', asset: 'sol' } },
  });

  const free = one.call('gratis', { input: 'for nothing' });
  await finish((await jobsIn('paid'))[0], 'a gift');
  expect((await free).structuredContent.result).toBe('a gift');
  expect(await rows('select distinct door from jobs')).toEqual([{ door: 'mcp' }]);
});

test('an assistant pays by x402 once, and only for the file that it was offered', async () => {
  const { chain, shop, jobsIn, finish, spent, rows } = await setUp({}, SKILLS);
  const { call } = await assistantOf(await shop({ withX402: true }));
  const buyer = await stockBuyer(chain);
  const name = 'scan-_28pdf_29';
  const bytes = randomBytes(1_500_000);
  const withFile = (content) => ({
    file: { name: 'a.pdf', mime: 'application/pdf', base64: content.toString('base64') },
  });
  const offer = await call(name, withFile(bytes));
  expect(JSON.parse(offer.content[0].text)).toEqual(offer.structuredContent);
  expect(offer.structuredContent).toMatchObject({
    resource: { url: `mcp://tool/${name}` },
    extensions: { bazaar: { info: { input: { type: 'mcp', toolName: name } } } },
  });
  const payment = await buyer.client.createPaymentPayload(offer.structuredContent);

  expect(await call(name, withFile(randomBytes(10)), payment)).toMatchObject({
    isError: true,
    structuredContent: { accepts: [{ amount: String(PRICE) }] },
    _meta: { 'x402/payment-response': { success: false } },
  });
  expect(spent(buyer)).toBe(0n);
  const buying = call(name, withFile(bytes), payment);
  await finish((await jobsIn('paid'))[0], 'read');
  for (const answer of [await buying, await call(name, withFile(bytes), payment)]) {
    expect(answer).toMatchObject({
      isError: false,
      structuredContent: { result: 'read' },
      _meta: { 'x402/payment-response': { success: true, payer: buyer.address } },
    });
  }
  const sha256 = createHash('sha256').update(bytes).digest('hex');
  expect([spent(buyer), await rows('select door, method, input::json from jobs')]).toMatchObject([
    PRICE,
    [{ door: 'mcp', method: 'x402', input: { attachment: { sha256 } } }],
  ]);
});

test('a call that cannot be served says why and stores nothing', async () => {
  const { shop, rows } = await setUp({}, SKILLS);
  const { call } = await assistantOf(await shop({ withX402: true }));
  const refused = [
    [['in_sol', {}], /needs an input/],
    [['ask', { input: 7 }], /must be JSON such as/],
    [['ask', { input: 'x'.repeat(100_001) }], /Input too long/],
    [['ask', { input: 'a', pay: 'cash' }], /must be "link"/],
    [['ask', { input: 'a' }, { x402Version: 1 }], /no payment of x402/],
    [['gratis', { file: { name: 'a', mime: 'text/plain', base64: 'YQ==' } }], /takes no file/],
    [['get_job', { url: `/jobs/${'0'.repeat(64)}` }], /no such job/],
    [['get_job', {}], /no such job/],
  ];
  for (const [given, reason] of refused)
    expect(await call(...given)).toEqual({
      isError: true,
      content: [{ type: 'text', text: expect.stringMatching(reason) }],
    });
  await expect(call('unknown', { input: 'a' })).rejects.toThrow(/No such skill/);
  expect(await rows('select from jobs')).toEqual([]);
});

test("the shop's limits of size, origin and rate hold at /mcp, and no batch gets round them", async () => {
  const { agent, shop, rows } = await setUp({}, SKILLS);
  agent.settings.shop.requests_per_minute = 24;
  agent.settings.blossom.max_input_bytes = 1000;
  const { origin } = await shop();
  const message = (input) => ({
    jsonrpc: '2.0',
    id: 1,
    method: 'tools/call',
    params: { name: 'ask', arguments: { input } },
  });
  const statusOf = async (body, more = {}) => {
    const headers = { accept: 'application/json, text/event-stream', 'content-type': 'application/json', ...more };
    return (await fetch(`${origin}/mcp`, { method: 'POST', headers, body: JSON.stringify(body) })).status;
  };
  expect([
    await statusOf([message('one'), message('two')]),
    await statusOf(message('x'.repeat(700_000))),
    await statusOf(message('a'), { origin: 'https://elsewhere.example' }),
    (await fetch(`${origin}/mcp`)).status,
    await statusOf(message('a')),
  ]).toEqual([400, 413, 403, 405, 429]);
  expect(await rows('select from jobs')).toEqual([]);
});

test('a gateway that stops tells a waiting assistant how the job stands', async () => {
  const { shop, jobsIn } = await setUp({}, SKILLS);
  const running = await shop();
  const waiting = (await assistantOf(running)).call('gratis', { input: 'slow' });
  await jobsIn('paid');
  await running.stop();
  const { isError, structuredContent, content } = await waiting;
  expect([isError, structuredContent.status, content[1].text]).toEqual([
    false,
    'paid',
    expect.stringContaining('get_job'),
  ]);
});

test('every skill gets a name that a tool may have, and none takes that of get_job', () => {
  const names = ['web_search', 'get_job', 'Summarize v1.5', '翻訳'.repeat(30), `${'翻訳'.repeat(30)}2`];
  const tools = names.map((name) => toolName({ name }));
  expect(tools.slice(0, 3)).toEqual(['web_search', 'get_5fjob', 'summarize-v1_2e5']);
  expect(new Set(tools.filter((tool) => /^[\w-]{1,64}$/.test(tool))).size).toBe(names.length);
});
