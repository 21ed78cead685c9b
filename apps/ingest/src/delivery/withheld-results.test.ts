import { startRelay } from '@elisym-fleet/localnet';
import { DELEGATION_TEXT, errorFeedback, generateNostrSecret, Identity, KIND } from '@elisym-fleet/shared/protocol';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { SKILL, setUp } from '../../../../tests/support/delegation.ts';
import { LinkedInputs } from '../admission/linked-inputs.ts';
import { RelaySet } from '../relays/relay-set.ts';
import { deliveryHandler } from './delivery.ts';

async function withIngest() {
  const [world, relay] = await Promise.all([setUp(), startRelay()]);
  const [identity, log, stop] = [new Identity(generateNostrSecret()), pino({ enabled: false }), new AbortController()];
  const relays = new RelaySet([relay.url], identity, log);
  onTestFinished(async () => {
    stop.abort();
    relays.close();
    await relay.stop();
  });
  const published = [];
  relay.refuse = (event) => void published.push(event);
  await expect.poll(() => relays.all[0].connected).toBe(true);
  const ingest = { ...world, skills: [SKILL], identity, relays, partition: { copies: () => 1 }, log };
  const handler = deliveryHandler(ingest, stop.signal);
  return { ...world, ingest, relay, published, deliver: ({ id }) => handler(id, stop.signal) };
}

test('a result is neither signed nor an input for another job until its pull has landed', async () => {
  const { ingest, owner, orderOf, start, run, pull, load, deliver, published } = await withIngest();
  const payer = owner();
  const order = orderOf(payer);
  await start([order]);
  await run(order, { charge: 6100n });
  await pull(order);
  expect(payer.balance()).toBe(10_000n);

  const linked = new LinkedInputs(ingest, AbortSignal.abort(), () => false);
  const next = { ...orderOf(payer, { customer: order.customer }), parts: [{ type: 'job', id: order.id }] };
  expect(await deliver(order)).toEqual({ afterMs: expect.any(Number) });
  expect([published, (await load(order)).resultEvent]).toEqual([[], null]);
  expect(await linked.resolve(next)).toMatchObject({ reason: 'unresolved-input' });

  await pull(order);
  await deliver(order);
  const { status, signature, resultDraft } = await load(order);
  expect([status, resultDraft, published]).toMatchObject([
    'delivered',
    null,
    [{ kind: KIND.result, content: 'the answer' }],
  ]);
  expect(published[0].tags).toEqual(
    expect.arrayContaining([
      ['amount', '6100'],
      ['tx', signature, 'solana'],
    ]),
  );
  expect((await linked.resolve(next)).input.text).toBe('the answer');
});

test("nothing is pulled after an error that only the relays remember, or while the customer's relay is away", async () => {
  const { ingest, relay, owner, orderOf, start, run, pull, load, deliver } = await withIngest();
  const payer = owner(20_000n);
  const [erred, unheard] = [orderOf(payer, { requestedAt: 1 }), orderOf(payer)];
  await start([erred, unheard]);
  await run(erred);
  await deliver(erred);
  const error = ingest.identity.sign(errorFeedback(erred, DELEGATION_TEXT.notLanded, new Date()));
  await ingest.relays.send(error, { ...erred, carriers: [], replyRelays: [] }, { priority: 'result', keepMs: 9000 })
    .reachedCustomer;
  await pull(erred, { connectedAt: Date.now() + 1 });
  await deliver(erred);
  await relay.stop();
  await expect.poll(() => ingest.relays.all[0].connected).toBe(false);
  await run(unheard);
  await deliver(unheard);
  await Promise.all([erred, unheard].map((order) => pull(order)));
  expect([(await load(erred)).status, (await load(unheard)).status, payer.balance()]).toEqual([
    'failed',
    'executed',
    20_000n,
  ]);
});

test('an earlier job is not pulled for until a relay has said that it had no error', async () => {
  const { relay, owner, orderOf, start, run, pull, deliver } = await withIngest();
  const payer = owner();
  const order = orderOf(payer, { requestedAt: 1 });
  await start([order]);
  await run(order);
  for (const [unreadable, balance] of [
    ['error: try later', 10_000n],
    [undefined, 0n],
  ]) {
    relay.unreadable = unreadable;
    await deliver(order);
    await pull(order);
    expect(payer.balance()).toBe(balance);
  }
});
