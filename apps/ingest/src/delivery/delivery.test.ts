import { randomBytes } from 'node:crypto';
import { startRelay } from '@elisym-fleet/localnet';
import { listDebtsOfJob, loadNostrJobs, openLedger } from '@elisym-fleet/shared/ledger';
import { generateNostrSecret, Identity, KIND, unixTime } from '@elisym-fleet/shared/protocol';
import { pino } from 'pino';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { addJobs } from '../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { resendInvoices } from '../admission/unsent-invoices.ts';
import { RelaySet } from '../relays/relay-set.ts';
import { deliveryHandler } from './delivery.ts';
import { startNotices } from './notices.ts';

const log = pino({ enabled: false });
const identity = new Identity(generateNostrSecret());
const recovery = { max_retries: 2, delivery_retries: 0, interval_secs: 60, deadline_secs: 3600 };
const ledger = await openLedger(await freshDatabase(), { publicKey: identity.publicKey, network: 'devnet' }, log);
afterAll(() => ledger.close());

async function setUp() {
  const [carrier, other] = [await startRelay(), await startRelay()];
  const relays = new RelaySet([carrier.url, other.url], identity, log);
  const stop = new AbortController();
  onTestFinished(async () => {
    stop.abort();
    relays.close();
    await Promise.all([carrier.stop(), other.stop()]);
  });
  const ingest = {
    agent: { settings: { recovery, blossom: { server: 'http://127.0.0.1:1' } } },
    skills: [],
    identity,
    ledger,
    relays,
    partition: { copies: () => 1 },
    log,
  };
  const handler = deliveryHandler(ingest, stop.signal);
  const add = async (fields) => {
    const id = randomBytes(32).toString('hex');
    const job = { id, customer: identity.publicKey, skill: 'echo', form: 'plain', asset: 'sol', amount: 0n };
    await addJobs(ledger.db, [{ ...job, requestedAt: unixTime(), carriers: [carrier.url], ...fields }]);
    return id;
  };
  const executed = (fields = {}) =>
    add({ status: 'executed', executedAt: new Date(), result: { text: 'done' }, ...fields });
  const load = async (id) => (await loadNostrJobs(ledger.db, [id]))[0];
  const deliver = async (id) => {
    await handler(id, stop.signal);
    return load(id);
  };
  return { carrier, other, ingest, signal: stop.signal, add, executed, load, deliver };
}

/** Makes the relay answer `reason`, and returns the list of what it is offered. */
function record(relay, reason) {
  const offered = [];
  relay.refuse = (event) => {
    offered.push(event);
    return reason;
  };
  return offered;
}

test('a result waits for its carrier at no cost in attempts, and the other relay gets it once', async () => {
  const { carrier, other, executed, deliver } = await setUp();
  await carrier.stop();
  const offered = record(other);
  const id = await executed({ result: { text: 'NUL \0, half \ud800' } });
  await deliver(id);
  await expect.poll(() => offered.length).toBe(1);
  for (let round = 0; round < 5; round++) expect(await deliver(id)).toMatchObject({ status: 'executed', attempts: 0 });
  await carrier.start();
  await expect.poll(() => deliver(id)).toMatchObject({ status: 'delivered', attempts: 0 });
  expect(carrier.query({ kinds: [KIND.result] })).toEqual(offered);
  expect(offered[0].content).toBe('NUL \0, half \ufffd');
});

test("a result that only a relay other than the customer's takes is not delivered, and its debt is not paid unasked", async () => {
  const { carrier, other, executed, deliver } = await setUp();
  const offered = record(carrier, 'blocked: no');
  const id = await executed({ amount: 100n, received: 100n, result: { text: 'long'.repeat(1000) } });
  await expect
    .poll(() => deliver(id))
    .toMatchObject({ status: 'failed', notice: 'The agent could not complete this job.' });
  expect([offered, other.query({ kinds: [KIND.result] })].map((events) => events.length)).toEqual([1, 1]);
  expect(await listDebtsOfJob(ledger.db, id)).toMatchObject([{ amount: 100n, resultSigned: true }]);
});

test('a relay that turns out to hold the request counts as one that the customer used', async () => {
  const { carrier, other, executed, deliver } = await setUp();
  record(carrier, 'blocked: no');
  const request = identity.sign({ kind: KIND.request, created_at: unixTime(), tags: [], content: other.url });
  other.accept(request);
  await executed({ id: request.id });
  await expect.poll(() => deliver(request.id)).toMatchObject({ status: 'delivered' });
});

test("a skill's refusal goes out as an error, and is charged", async () => {
  const { carrier, executed, deliver } = await setUp();
  const result = { text: 'The provider refused: No.', refused: true };
  const [paid, freeBroadcast] = [
    await executed({ amount: 100n, received: 100n, result }),
    await executed({ broadcast: true, result }),
  ];
  for (const id of [paid, freeBroadcast]) await expect.poll(() => deliver(id)).toMatchObject({ status: 'delivered' });
  expect(carrier.query({})).toMatchObject([
    { kind: KIND.feedback, content: result.text, tags: expect.arrayContaining([['e', paid]]) },
  ]);
  expect(await listDebtsOfJob(ledger.db, paid)).toEqual([]);
});

test('an invoice that was stored and not sent goes out after a restart, though the relay lost the request', async () => {
  const { carrier, ingest, signal, add } = await setUp();
  const quoted = async (content, ageSecs, leftSecs) => {
    const invoiceEvent = identity.sign({ kind: KIND.feedback, created_at: unixTime(), tags: [], content });
    const [createdAt, expiresAt] = [-ageSecs, leftSecs].map((secs) => new Date(Date.now() + secs * 1000));
    await add({ status: 'quoted', invoiceEvent, createdAt, expiresAt });
    return invoiceEvent;
  };
  const [unsent] = [await quoted('unsent', 5, 100), await quoted('sent', 90, 100), await quoted('over', 5, -1)];
  await resendInvoices(ingest, { url: carrier.url, heardUntil: unixTime() - 30 }, signal);
  expect(carrier.query({})).toEqual([unsent]);
});

test('error feedback waits for its carrier, and ends when the carrier refuses it for good', async () => {
  const { carrier, other, ingest, signal, add, load } = await setUp();
  await carrier.stop();
  const offered = record(other, 'blocked: no');
  const failed = {
    status: 'failed',
    notice: 'The agent could not complete this job.',
    noticeAt: new Date(0),
    finishedAt: new Date(),
  };
  const [waiting, refused] = [await add(failed), await add({ ...failed, carriers: [other.url] })];
  startNotices(ingest, signal);
  await expect.poll(() => load(refused)).toMatchObject({ notice: null });
  expect((await load(waiting)).notice).toBe(failed.notice);
  await carrier.start();
  await expect.poll(() => load(waiting)).toMatchObject({ notice: null });
  expect(carrier.query({ '#e': [waiting] })).toMatchObject([{ content: 'The agent could not complete this job.' }]);
  expect(offered.filter((event) => event.tags[0][1] === refused)).toHaveLength(1);
});

test('a job past its deadline is not given up by a process that has only just started', async () => {
  const { carrier, other, executed, deliver } = await setUp();
  await Promise.all([carrier.stop(), other.stop()]);
  const id = await executed({ waitingSince: new Date(Date.now() - 2 * recovery.deadline_secs * 1000) });
  const uptime = vi.spyOn(process, 'uptime').mockReturnValue(5);
  onTestFinished(() => uptime.mockRestore());
  expect(await deliver(id)).toMatchObject({ status: 'executed', notice: null });
  uptime.mockReturnValue(61);
  expect(await deliver(id)).toMatchObject({ status: 'failed' });
});

test('a result that waits with two copies leaves once, and its arrival ends the job at once', async () => {
  const { carrier, ingest, signal, executed, load } = await setUp();
  const copies = [0, 1].map(() => {
    const relays = new RelaySet([carrier.url], identity, log);
    onTestFinished(() => relays.close());
    return {
      relay: relays.all[0],
      handle: deliveryHandler({ ...ingest, relays, partition: { copies: () => 2 } }, signal),
    };
  });
  const id = await executed();
  record(carrier, 'rate-limited: slow down');
  for (const { handle } of copies) await handle(id, signal);
  expect(copies.map(({ relay }) => relay.unanswered)).toEqual([1, 1]);

  let taken = 0;
  carrier.refuse = () => (taken++ > 0 ? 'rate-limited: slow down' : undefined);
  await expect.poll(async () => (await load(id)).status, { timeout: 30_000 }).toBe('delivered');
  await expect.poll(() => copies.map(({ relay }) => relay.unanswered), { timeout: 30_000 }).toEqual([0, 0]);
}, 70_000);

test('a job from before the Nostr key was replaced is answered by the key that took it, or else waits', async () => {
  const { carrier, ingest, signal, executed, load } = await setUp();
  const former = new Identity(generateNostrSecret());
  const until = new Date(Date.now() - 60_000);
  const [earlier, later] = [await executed({ createdAt: new Date(until.getTime() - 1) }), await executed()];
  await deliveryHandler({ ...ingest, formerIdentities: [{ until }] }, signal)(earlier, signal);
  expect(await load(earlier)).toMatchObject({ status: 'executed', resultEvent: null, attempts: 0 });
  const handler = deliveryHandler({ ...ingest, formerIdentities: [{ until, identity: former }] }, signal);
  for (const id of [earlier, later]) await handler(id, signal);
  const authorOf = (id) => carrier.query({ kinds: [KIND.result], '#e': [id] })[0].pubkey;
  expect([earlier, later].map(authorOf)).toEqual([former.publicKey, identity.publicKey]);
});
