import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expireInvoices, feesAtRisk, storeProgress } from '@elisym-fleet/shared/ledger';
import { VersionedTransaction } from '@solana/web3.js';
import { expect, onTestFinished, test } from 'vitest';
import { decoded, inAHurry, PRICE, setUp, withHeader } from '../../../../tests/support/gateway.ts';
import { stockBuyer } from '../../../../tests/support/x402-buyer.ts';

/** What the stock buyer's payment costs the fee payer. */
const FEE = 10_001n;
const reasonOf = (answer) => decoded(answer.headers.get('payment-response')).errorReason;

function bent(request, change) {
  const payment = decoded(request.headers.get('payment-signature'));
  change(payment);
  const copy = request.clone();
  copy.headers.set('payment-signature', Buffer.from(JSON.stringify(payment)).toString('base64'));
  return copy;
}

/** A node in front of the chain's. `answer` may give a call's reply in its place. */
async function nodeBefore(chain, answer) {
  const server = createServer(async (request, reply) => {
    const call = await json(request);
    const own = answer(call);
    const passOn = async () => (await fetch(chain.url, { method: 'POST', body: JSON.stringify(call) })).text();
    reply.end(own ? JSON.stringify(own) : await passOn().catch(() => ''));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}` };
}

test('a buyer that hangs up and signs again gets its result once, and nobody else does', async () => {
  const { chain, gateway, jobsIn, finish, spent, unfetched, rows, ledger } = await setUp();
  const { origin, ask } = await gateway();
  const hangUp = new AbortController();
  let send = (request) => fetch(request, { signal: hangUp.signal });
  const buyer = await stockBuyer(chain, (request) => send(request));
  const first = buyer.buy(ask, 'secret').catch(() => {});
  const [job] = await jobsIn('paid');
  hangUp.abort();
  await first;
  send = inAHurry;
  const atWork = await buyer.buy(ask, 'secret');
  expect([atWork.status, (await atWork.json()).job]).toEqual([202, job.id]);
  const progress = { percent: 40, text: 'page 2' };
  await storeProgress(ledger.db, job.id, progress);
  expect(await (await fetch(origin + atWork.headers.get('location'))).json()).toMatchObject({ progress });
  await finish(job, 'the answer');
  expect((await fetch(origin + atWork.headers.get('location'), { method: 'HEAD' })).status).toBe(200);

  // The chain shows the transaction, and a thief may guess the input, but not the ticket.
  const stranger = await stockBuyer(chain, inAHurry);
  expect((await (await stranger.buy(ask, 'secret')).json()).job).not.toBe(job.id);
  for (const paid of buyer.paid) {
    const { payload } = decoded(paid.headers.get('payment-signature'));
    const copied = await fetch(bent(stranger.paid[0], (payment) => (payment.payload = payload)));
    expect([copied.status, copied.headers.get('location')]).toEqual([402, null]);
    expect(await copied.text()).not.toMatch(/the answer|\/jobs\//);
  }

  expect((await (await buyer.buy(ask, 'secret')).json()).result).toBe('the answer');
  await unfetched().toBe(1);
  for (const paid of buyer.paid) expect((await (await fetch(paid.clone())).json()).result).toBe('the answer');
  expect([spent(buyer), (await rows('select from jobs')).length]).toEqual([PRICE, 2]);
  expect((await buyer.buy(ask, 'secret')).status).toBe(202);
  expect(spent(buyer)).toBe(2n * PRICE);
});

test('an answer to a connection that has closed is not fetched', async () => {
  const { chain, gateway, jobsIn, finish, spent, ledger, rows } = await setUp();
  const { origin, ask } = await gateway();
  const buyer = await stockBuyer(chain, inAHurry);
  const { url } = await (await buyer.buy(ask, 'text')).json();
  await finish((await jobsIn('paid'))[0], 'the answer');
  // The lock holds the gateway's answer back until its buyer has gone.
  const holder = await ledger.pool.connect();
  await holder.query('begin; lock table debts');
  const hangUp = new AbortController();
  const asking = fetch(origin + url, { signal: hangUp.signal }).catch(() => {});
  const waiting = () =>
    rows("select from pg_stat_activity where wait_event = 'relation' and query like '%\"job_id\" = $1%'");
  await expect.poll(waiting).not.toEqual([]);
  hangUp.abort();
  await asking;
  await fetch(origin);
  await holder.query('commit');
  holder.release();
  expect([(await (await buyer.buy(ask, 'text')).json()).result, spent(buyer)]).toEqual(['the answer', PRICE]);
});

test('a buyer that makes a new identifier for each try pays once, and each identifier stays bound to that job', async () => {
  const { chain, gateway, jobsIn, finish, spent, unfetched } = await setUp();
  const { ask } = await gateway();
  let id = '';
  const name = (payment) => (payment.extensions['payment-identifier'].info.id = id.repeat(16));
  const buyer = await stockBuyer(chain, (request) => inAHurry(bent(request, name)));
  const buyAs = async (letter) => {
    id = letter;
    return (await buyer.buy(ask, 'text')).json();
  };
  expect((await buyAs('a')).job).toBe((await buyAs('b')).job);
  await finish((await jobsIn('paid', 1))[0], 'the first');
  expect((await buyAs('c')).result).toBe('the first');
  await unfetched().toBe(0);
  expect([(await buyAs('b')).result, spent(buyer)]).toEqual(['the first', PRICE]);
  await buyAs('d');
  expect(spent(buyer)).toBe(2n * PRICE);
});

test("orders by x402 share the limits on open invoices and on unpaid inputs with Nostr's, and cost nothing past them", async () => {
  const { agent, chain, gateway, invoice, spent } = await setUp();
  const { ask } = await gateway();
  const buyer = await stockBuyer(chain, inAHurry);
  await invoice({ input: { text: 'x'.repeat(250_000) } });
  Object.assign(agent.settings.admission, { open_invoices: 1, unpaid_input_mb: 1 });
  expect((await buyer.buy(ask, 'text')).status).toBe(429);
  agent.settings.admission.open_invoices = 2;
  expect((await buyer.buy(ask, 'x'.repeat(70_000))).status).toBe(429);
  expect(spent(buyer)).toBe(0n);
  expect((await buyer.buy(ask, 'text')).status).toBe(202);
});

test('a payment that a dead gateway stored is sent by the next, when its buyer signs again', async () => {
  const { chain, gateway, jobsIn, spent } = await setUp();
  const dying = await gateway();
  const buyer = await stockBuyer(chain, inAHurry);
  chain.dropping = true;
  const first = buyer.buy(dying.ask, 'text');
  const [job] = await jobsIn('quoted');
  await dying.stop();
  expect(reasonOf(await first)).toBe('settlement_pending');
  chain.dropping = false;
  const again = await buyer.buy((await gateway()).ask, 'text');
  expect([again.status, (await again.json()).job, spent(buyer)]).toEqual([202, job.id, PRICE]);
});

test('of the payments that draw on one balance, at any gateway, only those that it covers are sent', async () => {
  const { chain, gateway, jobsIn, rows } = await setUp();
  const origins = [(await gateway()).origin, (await gateway()).origin];
  const buyer = await stockBuyer(chain, inAHurry);
  chain.dropping = true;
  const buying = Array.from({ length: 6 }, (_, n) => buyer.buy(`${origins[n % 2]}/skills/dear`, `text ${n}`));
  await expect.poll(() => chain.calls.simulateTransaction).toBe(6);
  await jobsIn('quoted');
  chain.dropping = false;
  const reasons = (await Promise.all(buying)).map(reasonOf);
  expect(reasons.sort()).toEqual([...Array(5).fill('insufficient_funds'), undefined]);
  expect(await rows('select from jobs')).toHaveLength(1);

  const rich = await stockBuyer(chain, inAHurry);
  chain.dropping = true;
  const covered = Array.from({ length: 6 }, (_, n) => rich.buy(`${origins[n % 2]}/skills/ask`, `text ${n}`));
  await jobsIn('quoted', 6);
  chain.dropping = false;
  expect((await Promise.all(covered)).map(({ status }) => status)).toEqual(Array(6).fill(202));
});

test('a failed sale stays owed, counts as a loss with its refund, and its address says when that is paid', async () => {
  const { chain, gateway, jobsIn, finish, fail, ledger, rows } = await setUp({ daily_loss_sol: 0.000032 });
  const { origin, ask } = await gateway();
  const buyer = await stockBuyer(chain, inAHurry);
  await buyer.buy(ask, 'goes well');
  await finish((await jobsIn('paid'))[0], 'earned');
  expect(await feesAtRisk(ledger.db, 5000n)).toBe(0n);

  const { url } = await (await buyer.buy(ask, 'fails')).json();
  const [job] = await jobsIn('paid');
  await fail(job);
  // The same request again is a new job, and leaves the debt as it is.
  expect((await (await buyer.buy(ask, 'fails')).json()).job).not.toBe(job.id);
  const told = async () => (await fetch(origin + url)).json();
  expect((await told()).refund).toEqual({ status: 'owed', amount: '0.05', asset: 'usdc' });
  expect((await buyer.buy(ask, 'one too many')).status).toBe(503);

  await rows("update debts set refund_signature = 'back', refunded_at = now()");
  await rows("insert into movements (signature, at, asset, amount, fee) values ('back', now(), 'sol', 0, 9000)");
  expect(await feesAtRisk(ledger.db, 5000n)).toBe(FEE + 9000n + FEE + 5000n);
  expect(await told()).toMatchObject({
    error: 'The job failed, and its price has been refunded',
    refund: { status: 'refunded', amount: '0.05', signature: 'back' },
  });
});

test('a payment that no node knows stops counting as a loss, and is still served if it turns up', async () => {
  const { chain, gateway, jobsIn, ledger, rows } = await setUp();
  const first = await gateway();
  chain.dropping = true;
  const buying = (await stockBuyer(chain)).buy(first.ask, 'text');
  await jobsIn('quoted');
  const [{ transaction }] = await rows('select transaction from purchases');
  await expireInvoices(ledger.db, new Date(Date.now() + 600_000));
  expect(reasonOf(await buying)).toBe('transaction_failed');
  // A gateway looks expired payments up as it starts.
  await gateway();
  await expect.poll(() => feesAtRisk(ledger.db, 5000n)).toBe(0n);

  chain.dropping = false;
  const call = { jsonrpc: '2.0', id: 1, method: 'sendTransaction', params: [transaction, { encoding: 'base64' }] };
  await fetch(chain.url, { method: 'POST', body: JSON.stringify(call) });
  await jobsIn('paid');
  expect(await feesAtRisk(ledger.db, 5000n)).toBe(FEE + 5000n);
});

test('payers with no money share a few calls to the node, and shut nobody out, even at their own address', async () => {
  const { chain, gateway } = await setUp({ requests_per_minute: 6000 });
  const { ask } = await gateway();
  const broke = await stockBuyer(chain);
  chain.discard(broke.address);
  expect(reasonOf(await broke.buy(ask, 'text'))).toBe('insufficient_funds');
  const before = chain.calls.getMultipleAccounts;
  await Promise.all(Array.from({ length: 80 }, async () => (await fetch(broke.paid[0].clone())).text()));
  expect(chain.calls.getMultipleAccounts - before).toBeLessThan(40);
  expect(chain.calls.simulateTransaction).toBeUndefined();
  expect((await (await stockBuyer(chain, inAHurry)).buy(ask, 'text')).status).toBe(202);
});

test('payments that the node calls malformed shut out their own wallet, at every address, and no other', async () => {
  const { chain, gateway } = await setUp({ public_url: 'https://shop.example' });
  const pest = await stockBuyer(chain);
  const isPests = (wire) =>
    String(VersionedTransaction.deserialize(Buffer.from(wire, 'base64')).message.staticAccountKeys[1]) === pest.address;
  const error = {
    code: -32602,
    message: 'invalid transaction: Transaction failed to sanitize accounts offsets correctly',
  };
  const node = await nodeBefore(
    chain,
    ({ method, params }) => method === 'simulateTransaction' && isPests(params[0]) && { error },
  );
  const { ask } = await gateway(node);
  expect(reasonOf(await pest.buy(ask, 'text'))).toBe('transaction_simulation_failed');
  const from = (n) => withHeader('x-forwarded-for', `192.0.2.${n}`)(pest.paid[0].clone());
  const answers = await Promise.all(Array.from({ length: 80 }, (_, n) => from(n)));
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([402, 429]));
  expect((await (await stockBuyer(chain, inAHurry)).buy(ask, 'text')).status).toBe(202);
});

test.each([
  ['a moment ago', () => {}],
  ['long ago', (chain) => chain.expireBlockhash()],
])('a first node that stalled %s costs no sale', async (_, letTimePass) => {
  const { chain, gateway } = await setUp();
  const stalled = await chain.addNode();
  onTestFinished(() => stalled.stop());
  const { ask } = await gateway(stalled, chain);
  const known = await stockBuyer(chain, inAHurry);
  expect((await known.buy(ask, 'both are well')).status).toBe(202);
  stalled.stall();
  letTimePass(chain);
  expect((await known.buy(ask, 'one is well')).status).toBe(202);
  expect((await (await stockBuyer(chain, inAHurry)).buy(ask, 'new money')).status).toBe(202);
});
