import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { pause } from '@elisym-fleet/shared/async';
import { setPassphrase } from '@elisym-fleet/shared/config';
import { walletFromSecret } from '@elisym-fleet/shared/solana';
import { expect, test } from 'vitest';
import { createWorld, printed, scriptSkill } from '../support/world.ts';
import { BUYER_FUNDS, fundFeePayer, stockBuyer } from '../support/x402-buyer.ts';

const usdc = (name, shell, fields) => scriptSkill(name, { price: '0.05', token: 'usdc', shell, fields });
const skills = {
  stamp: usdc('stamp', 'echo "$(cat) $(od -An -N8 -tx8 /dev/urandom)"'),
  broken: usdc('broken', 'exit 1'),
  page: usdc('page', 'echo "<script>alert(1)</script>" > "$ELISYM_OUTPUT_FILE"'),
  slow: usdc('slow', 'sleep 10; cat'),
  shout: scriptSkill('shout'),
};
const decoded = (header) => JSON.parse(Buffer.from(header, 'base64'));
const json = async (world, ...args) => JSON.parse(await printed(world, ...args, '--json'));

/** The same paid request, with its payment or its input changed. */
function bent(request, change, input = 'text') {
  const payment = decoded(request.headers.get('payment-signature'));
  change(payment);
  const headers = { 'payment-signature': Buffer.from(JSON.stringify(payment)).toString('base64') };
  return new Request(request.url, { method: 'POST', headers, body: JSON.stringify({ input }) });
}
const at = (origin, request) => new Request(origin + new URL(request.url).pathname, request.clone());

/** An agent with no ingest. */
async function setUp(settings = {}, stock = skills) {
  const world = await createWorld({ skills: stock, settings: { recovery: { max_retries: 0 }, ...settings } });
  const env = { ELISYM_FEE_PAYER_SECRET_KEY: fundFeePayer(world.chain, world.agent.address) };
  world.start({ roles: ['payment-watcher', 'worker'] });
  async function gateway(shown = 'stamp') {
    const program = world.elisym(
      ['start', 'seller', '--headless', '--role', 'gateway', '--x402-listen', '127.0.0.1:0'],
      env,
    );
    const [, origin] = await program.printed(/"url":"([^"]+)","feePayer"/);
    await expect.poll(async () => (await fetch(origin)).text(), { timeout: 30_000, interval: 300 }).toContain(shown);
    return { program, origin };
  }
  return { world, env, gateway, ...(await gateway()) };
}

test('the stock buyer is served once from any copy, and the chain shows nobody the result', async () => {
  const { world, env, gateway, origin, program } = await setUp();
  const other = await gateway();
  const named = (payment) => (payment.extensions['payment-identifier'].info.id = 'an-identifier-of-its-own');
  const buyer = await stockBuyer(world.chain, async (request) => {
    const answers = await Promise.all(
      [origin, other.origin, origin, other.origin].map((each) => fetch(at(each, bent(request, named)))),
    );
    expect(new Set(await Promise.all(answers.map((answer) => answer.clone().text()))).size).toBe(1);
    return answers[0];
  });
  const answer = await buyer.buy(`${origin}/skills/stamp`, 'text');
  const sold = await answer.json();
  expect(sold).toMatchObject({
    result: expect.stringMatching(/^text /),
    url: expect.any(String),
    job: expect.any(String),
  });
  expect(decoded(answer.headers.get('payment-response'))).toMatchObject({ success: true, payer: buyer.address });
  expect(await (await fetch(other.origin + sold.url)).json()).toEqual(sold);
  // It signs a new transaction, under the same identifier.
  expect(await (await buyer.buy(`${origin}/skills/stamp`, 'text')).json()).toEqual(sold);
  expect(world.chain.balance(buyer.address, 'usdc')).toBe(BUYER_FUNDS - 50_000n);

  const [paid] = buyer.paid;
  const statusOf = async (request) => (await fetch(request)).status;
  expect(await statusOf(bent(paid, (payment) => (payment.accepted.extra.ticket = 'a guess')))).toBe(402);
  expect(await statusOf(bent(paid, () => {}, 'another input'))).toBe(402);
  expect(await statusOf(bent(paid, named, 'another input'))).toBe(409);
  expect(await statusOf(bent(paid, (payment) => (payment.payload.transaction = 'AAAA')))).toBe(400);
  const thief = await stockBuyer(world.chain, (request) => fetch(bent(request, named)));
  expect((await thief.buy(`${origin}/skills/stamp`, 'text')).status).toBe(409);
  for (const path of [`/jobs/${sold.job}`, '/jobs', '/queues', '/metrics'])
    expect(await statusOf(origin + path)).toBe(404);

  const download = await fetch(
    origin + (await (await (await stockBuyer(world.chain)).buy(`${origin}/skills/page`, 'a')).json()).files[0].url,
  );
  expect([download.headers.get('content-type'), await download.text()]).toEqual([
    'application/octet-stream',
    '<script>alert(1)</script>\n',
  ]);
  const failed = await (await stockBuyer(world.chain)).buy(`${origin}/skills/broken`, 'a');
  expect([failed.status, decoded(failed.headers.get('payment-response')).success]).toEqual([500, true]);

  const friend = await world.addAgent('friend');
  expect(
    await printed(world, 'hire', `${origin}/skills/stamp`, 'by', 'hire', '--from', friend.name, '--max-price', '1usdc'),
  ).toMatch(/^by hire /);
  expect(await json(world, 'refunds', 'seller')).toMatchObject([{ reason: 'failed', amount: '0.05' }]);
  const books = await json(world, 'books', 'seller');
  expect(books.unexplained).toEqual([]);
  const feePayer = walletFromSecret(env.ELISYM_FEE_PAYER_SECRET_KEY).publicKey.toBase58();
  const spent = String(1_000_000_000n - world.chain.balance(feePayer, 'sol'));
  expect(books.fee_payer).toMatchObject({ transactions: 4, costs_subunits: spent });
  expect(books.assets[1]).toMatchObject({ earned_x402: '0.15', owed: '0.05', unseen: '0', balance: '0.2' });
  expect((await json(world, 'jobs', 'list', 'seller')).map(({ door }) => door)).toEqual(Array(4).fill('x402'));
  expect((await json(world, 'status', 'seller')).skills).toContainEqual(
    expect.objectContaining({ name: 'stamp', open: true }),
  );
  const { items } = await (await fetch(`${origin}/discovery/resources`)).json();
  expect(items.map(({ resource }) => resource.split('/').at(-1)).sort()).toEqual(['broken', 'page', 'slow', 'stamp']);
  expect(program.output).toMatch('shout is not offered by x402: its price is not in USDC');
  expect(program.output).not.toMatch(env.ELISYM_FEE_PAYER_SECRET_KEY);
});

test('a pause, an overlong input and the cap on losses take no money, and a payment outlives its gateway', async () => {
  const { world, gateway, origin, program } = await setUp({
    admission: { max_input_chars: 20 },
    x402: { daily_loss_sol: 0.00002 },
  });
  const { chain } = world;
  const url = `${origin}/skills/stamp`;
  const late = await stockBuyer(chain, async (request) => {
    await printed(world, 'pause');
    await expect.poll(async () => (await fetch(origin)).text()).toContain('Nothing is on sale');
    return fetch(request);
  });
  expect((await late.buy(url, 'x'.repeat(21))).status).toBe(413);
  expect((await late.buy(url, 'text')).status).toBe(503);
  expect(await json(world, 'jobs', 'list')).toEqual([]);
  await printed(world, 'resume');
  await expect.poll(async () => (await fetch(origin)).text()).toContain('stamp');

  chain.dropping = true;
  const [buyer, next] = [await stockBuyer(chain), await stockBuyer(chain)];
  buyer.buy(url, 'text').catch(() => {});
  await expect.poll(() => chain.calls.sendTransaction).toBeGreaterThan(0);
  expect((await next.buy(url, 'text')).status).toBe(503);
  await expect.poll(async () => (await fetch(origin)).text(), { timeout: 30_000 }).toContain('Nothing is on sale');
  expect(program.output).toContain('used up x402.daily_loss_sol');
  await program.kill();
  chain.dropping = false;
  await printed(world, 'pause');
  const again = await gateway('Nothing is on sale');
  const { sendTransaction } = chain.calls;
  await expect(fetch(at(again.origin, buyer.paid[0]), { signal: AbortSignal.timeout(2000) })).rejects.toThrow();
  expect(chain.calls.sendTransaction).toBe(sendTransaction);
  await printed(world, 'resume');
  await pause(1000);
  expect((await (await fetch(at(again.origin, buyer.paid[0]))).json()).result).toMatch(/^text /);
  expect([late, buyer, next].map(({ address }) => BUYER_FUNDS - chain.balance(address, 'usdc'))).toEqual([
    0n,
    50_000n,
    0n,
  ]);
});

test('a gateway that stops says where to ask, and a flood of unpaid requests does not shut out who has paid', async () => {
  const { world, gateway, origin, program } = await setUp({ x402: { requests_per_minute: 240 } });
  const other = await gateway();
  const buying = (await stockBuyer(world.chain)).buy(`${origin}/skills/slow`, 'worth the wait');
  await expect.poll(async () => (await json(world, 'jobs', 'list'))[0]?.paid_at, { timeout: 30_000 }).toBeTruthy();
  await program.stop();
  const answer = await buying;
  expect(answer.status).toBe(202);
  const url = answer.headers.get('location');

  const post = async (body) => (await fetch(`${other.origin}/skills/slow`, { method: 'POST', body })).status;
  expect([await post('x'.repeat(700_000)), await post('{"input": 5}'), await post('{}')]).toEqual([413, 400, 402]);
  expect(new Set(await Promise.all(Array.from({ length: 100 }, () => post('{"input": "a"}'))))).toEqual(
    new Set([402, 429]),
  );
  const posing = async () => (await fetch(other.origin, { headers: { 'payment-signature': 'x' } })).status;
  const statuses = [];
  for (let tries = 0; tries < 100; tries++) statuses.push(await posing());
  expect(statuses).toContain(429);
  const result = async () => (await (await fetch(other.origin + url)).json()).result;
  await expect.poll(result, { timeout: 30_000, interval: 500 }).toBe('worth the wait');
  expect(await json(world, 'jobs', 'list')).toHaveLength(1);
});

test('an offer has the price of its request, whose params are checked first', async () => {
  const fields = `params_schema: {properties: {copies: {type: integer, maximum: 9}}}
pricing: {base: 0.01, per_param: {copies: 0.005}}`;
  const { world, origin } = await setUp({}, { stamp: usdc('stamp', 'echo "$ELISYM_PARAMS"', fields) });
  const url = `${origin}/skills/stamp`;
  const ask = async (copies) => {
    const answer = await fetch(url, { method: 'POST', body: JSON.stringify({ input: 'a', params: { copies } }) });
    const { accepts, error } = await answer.json();
    return [answer.status, accepts?.[0].amount ?? error];
  };
  expect([await ask(3), await ask(9), await ask(10)]).toEqual([
    [402, '25000'],
    [400, expect.stringContaining('ceiling of 0.05 USDC')],
    [400, 'The param copies must be <= 9'],
  ]);
  const { name } = await world.addAgent('friend');
  expect(
    await json(world, 'hire', url, 'a', '--param', 'copies=2', '--from', name, '--max-price', '0.02usdc'),
  ).toMatchObject({
    payment: { amount: '0.02' },
    result: '{"copies":2}',
  });
});

test('an interrupted hire has already said where its result will be, and "result" fetches it', async () => {
  const { world, origin } = await setUp();
  const { name } = await world.addAgent('friend');
  const hire = world.elisym(['hire', `${origin}/skills/slow`, 'kept', '--from', name, '--max-price', '1usdc']);
  const [url] = await hire.printed(/http:\S+\/jobs\/[0-9a-f]{64}/);
  await hire.kill();
  const [{ job, url: kept }] = JSON.parse(await printed(world, 'purchases', '--json'));
  expect(kept).toBe(url);
  const fetched = JSON.parse(await printed(world, 'result', job, '--json'));
  expect(fetched).toMatchObject({ job, result: 'kept', payment: { signature: expect.any(String) } });
  expect(await printed(world, 'result', url, '--from', 'seller')).toBe('kept\n');
});

test('a job that outlasts the wait gets 202, and a request that trickles in is cut off', async () => {
  const { world, origin } = await setUp(
    {},
    { ...skills, long: usdc('long', 'sleep 52; cat', 'script_timeout_ms: 90000') },
  );
  const trickle = connect(new URL(origin).port, '127.0.0.1');
  trickle.write('POST /skills/stamp HTTP/1.1\r\nHost: shop\r\nContent-Length: 1000\r\n\r\n{');
  const cutOff = text(trickle);
  const answer = await (await stockBuyer(world.chain)).buy(`${origin}/skills/long`, 'at last');
  expect([answer.status, decoded(answer.headers.get('payment-response')).success]).toEqual([202, true]);
  expect(await cutOff).toMatch(/^HTTP\/1.1 408/);
  const result = async () => (await (await fetch(origin + answer.headers.get('location'))).json()).result;
  await expect.poll(result, { timeout: 30_000, interval: 500 }).toBe('at last');
}, 150_000);

test("the fee payer's key is made, sealed, checked and exported, and is never the wallet's", async () => {
  const world = await createWorld({ skills });
  const refused = world.elisym(['config', 'set', 'x402.fee_payer_secret_key', world.agent.walletKey]);
  expect([await refused.exited, refused.stderr]).toEqual([1, expect.stringContaining("is the wallet's")]);
  const [, address] = /fee payer, (\w+)/.exec(
    await printed(world, 'config', 'set', 'x402.fee_payer_secret_key', 'new'),
  );
  await setPassphrase('seller', { ELISYM_HOME: world.home }, 'open sesame');
  world.env.ELISYM_PASSPHRASE = 'open sesame';
  expect((await json(world, 'wallet')).fee_payer).toEqual({ address, sol: '0' });
  expect((await json(world, 'skills', 'check')).not_by_x402).toEqual({ shout: 'its price is not in USDC' });
  expect(await printed(world, 'export', '--to', 'out')).toContain('gateway/ELISYM_FEE_PAYER_SECRET_KEY');
  const doctor = world.elisym(['doctor']);
  await doctor.exited;
  expect(doctor.stdout).toMatch(new RegExp(`FAILED +x402 .*\n.*send 0.02 SOL to ${address}`));
});

test('init makes a fee payer when asked', async () => {
  const world = await createWorld();
  await printed(world, 'init', 'made', '--defaults', '--x402', '--rpc-url', world.chain.url);
  const { address, fee_payer } = await json(world, 'wallet', 'made');
  expect(fee_payer).toEqual({ address: expect.not.stringContaining(address), sol: '0' });
});

test('the demo sells by x402', async () => {
  const world = await createWorld({ env: { ANTHROPIC_API_KEY: undefined } });
  expect(await printed(world, 'demo', '--x402')).toMatch(/402 Payment Required.*\+0\.05 USDC.*Result/s);
});
