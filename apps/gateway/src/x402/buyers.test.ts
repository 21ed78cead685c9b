import { ComputeBudgetProgram, PublicKey, TransactionMessage, VersionedTransaction } from '@solana/web3.js';
import { expect, onTestFinished, test } from 'vitest';
import { decoded, inAHurry, PRICE, setUp } from '../../../../tests/support/gateway.ts';
import { stockBuyer } from '../../../../tests/support/x402-buyer.ts';
import { LIGHTHOUSE } from './check-payment.ts';

const skill = (name) => ({ name, description: 'Answers', takesInput: true, price: { asset: 'usdc', amount: PRICE } });
const post = (url, body) => fetch(url, { method: 'POST', body });

/** The stock client, with a wallet that edits the instructions before it signs. */
async function buyerWithWallet(chain, edit) {
  const buyer = await stockBuyer(chain, (request) => {
    const payment = decoded(request.headers.get('payment-signature'));
    const sent = VersionedTransaction.deserialize(Buffer.from(payment.payload.transaction, 'base64'));
    const message = TransactionMessage.decompile(sent.message);
    message.instructions = edit(message.instructions, buyer.wallet.publicKey);
    const edited = new VersionedTransaction(message.compileToV0Message());
    edited.sign([buyer.wallet]);
    payment.payload.transaction = Buffer.from(edited.serialize()).toString('base64');
    request.headers.set('payment-signature', Buffer.from(JSON.stringify(payment)).toString('base64'));
    return inAHurry(request);
  });
  return buyer;
}

test('a wallet may put assertions around the transfer, and set its own priority fee up to the cap', async () => {
  const { chain, gateway, spent } = await setUp();
  chain.addIdleProgram(LIGHTHOUSE);
  const { ask } = await gateway();
  let microLamports = 200_000;
  const buyer = await buyerWithWallet(chain, ([, , ...rest], pubkey) => {
    const keys = [{ pubkey, isSigner: false, isWritable: false }];
    const guard = { programId: new PublicKey(LIGHTHOUSE), keys, data: Buffer.from('assert') };
    const price = ComputeBudgetProgram.setComputeUnitPrice({ microLamports });
    return [price, guard, guard, guard, ...rest, guard, ComputeBudgetProgram.setComputeUnitLimit({ units: 100_000 })];
  });
  expect((await buyer.buy(ask, 'at the cap')).status).toBe(202);
  microLamports++;
  expect((await (await buyer.buy(ask, 'over it')).json()).error).toBe('invalid_exact_svm_payload_compute_price');
  expect(spent(buyer)).toBe(PRICE);
});

test.each([
  ['blockhash', 'simulateTransaction'],
  ['money', 'getMultipleAccounts'],
])("a buyer is served whose %s the gateway's only node has yet to see", async (unseen, call) => {
  const { chain, gateway } = await setUp();
  const behind = await chain.addNode();
  onTestFinished(() => behind.stop());
  const { origin, ask } = await gateway(behind);
  await expect.poll(async () => (await fetch(origin)).text(), { interval: 200 }).toContain('/skills/ask');
  if (unseen === 'money') behind.stall();
  const buyer = await stockBuyer(chain, inAHurry);
  behind.stall();
  const before = behind.calls[call] ?? 0;
  const buying = buyer.buy(ask, 'text');
  await expect.poll(() => behind.calls[call] ?? 0).toBeGreaterThan(before);
  behind.catchUp();
  expect((await buying).status).toBe(202);
  expect(behind.calls[call]).toBeGreaterThan(before + 1);
});

test("a catalogue's empty request gets an offer, and paying for it takes nothing", async () => {
  const { chain, gateway, spent } = await setUp({}, [skill('ask')]);
  const { ask } = await gateway();
  const answers = await Promise.all([undefined, '{}', ' { }\n', '{"input": ""}'].map((body) => post(ask, body)));
  expect(answers.map(({ status }) => status)).toEqual([402, 402, 402, 400]);
  const buyer = await stockBuyer(chain);
  expect([(await buyer.buy(ask, undefined)).status, buyer.paid.length, spent(buyer)]).toEqual([400, 1, 0n]);
});

test('each skill sells at its listed address and under its name, and a purchase outlives its skill at both', async () => {
  const names = ['word_count', 'word_5fcount', 'Übersetzer (EN/DE)'];
  const { chain, gateway } = await setUp({}, names.map(skill));
  const { origin, ask, setSkills } = await gateway();
  const listed = async () => (await (await fetch(`${origin}/discovery/resources`)).json()).items;
  await expect.poll(listed, { interval: 200 }).toHaveLength(3);
  const addresses = (await listed()).map(({ resource }) => resource);
  const offered = async (url) => (await (await post(url)).json()).resource.url;
  expect(await Promise.all(addresses.map(offered))).toEqual(addresses);
  const byName = new URL(encodeURIComponent(names[2]), ask).href;
  expect(await offered(byName)).toBe(addresses[2]);

  const buyer = await stockBuyer(chain, inAHurry);
  const { job } = await (await buyer.buy(addresses[2], 'text')).json();
  setSkills([]);
  const { headers } = buyer.paid[0];
  for (const url of [addresses[2], byName]) {
    const again = await inAHurry(new Request(url, { method: 'POST', headers, body: '{"input": "text"}' }));
    expect((await again.json()).job).toBe(job);
  }
});

test('a page on another origin may send a payment, and read offers, refusals and jobs', async () => {
  const { origin, ask } = await (await setUp({ requests_per_minute: 1 })).gateway();
  const asked = 'content-type,payment-signature,prefer,access-control-expose-headers';
  const preflight = await fetch(ask, { method: 'OPTIONS', headers: { 'access-control-request-headers': asked } });
  expect([preflight.status, preflight.headers.get('access-control-allow-headers')]).toEqual([204, asked]);
  const answers = [await post(ask), await post(ask), await fetch(`${origin}/jobs/${'0'.repeat(64)}`)];
  expect(answers.map(({ status }) => status)).toEqual([402, 429, 404]);
  for (const { headers } of answers) {
    expect(headers.get('access-control-allow-origin')).toBe('*');
    expect(headers.get('access-control-expose-headers')).toMatch('PAYMENT-REQUIRED,PAYMENT-RESPONSE,Location');
  }
});
