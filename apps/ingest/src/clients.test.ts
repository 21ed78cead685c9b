import { once } from 'node:events';
import { createServer } from 'node:net';
import { startRelay } from '@elisym-fleet/localnet';
import {
  countBacklog,
  listMessages,
  loadNostrJobs,
  markExecuted,
  openLedger,
  queueReply,
  scrubFinished,
} from '@elisym-fleet/shared/ledger';
import {
  DEFAULT_FEE,
  generateNostrSecret,
  Identity,
  KIND,
  newMessage,
  unixTime,
  writeEnvelope,
} from '@elisym-fleet/shared/protocol';
import { pino } from 'pino';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { settingsSchema } from '../../../packages/shared/src/config/settings.ts';
import { addJobs } from '../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../tests/support/postgres.ts';
import { followDeletions } from './admission/deletions.ts';
import { Partition } from './copies/partition.ts';
import { deliveryHandler } from './delivery/delivery.ts';
import { Listings } from './listings/listings.ts';
import { sendReplies } from './messages/reply.ts';
import { GuestRelays } from './relays/guest-relays.ts';
import { openInbox } from './relays/inbox.ts';
import { RelaySet } from './relays/relay-set.ts';

const log = pino({ enabled: false });
const newKey = () => new Identity(generateNostrSecret());
const identity = newKey();
const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });
const ledger = await openLedger(await freshDatabase(), { publicKey: identity.publicKey, network: 'devnet' }, log);
afterAll(() => ledger.close());

const LOOPBACK = (ip) => ip === '127.0.0.1';
const free = {
  name: 'free',
  description: '',
  capabilities: [],
  price: { asset: 'sol', amount: 0n },
  takesInput: true,
  labels: [{ namespace: 'ugc', value: 'poem' }],
  contentWarning: 'rhymes',
  work: { mode: 'dynamic-script' },
};
const skills = [
  free,
  { ...free, name: 'priced', price: { asset: 'sol', amount: 10_000_000n } },
  { ...free, name: 'fixed', takesInput: false, work: { mode: 'static-file' } },
];
const tagsOf = (...lines) => lines.map((line) => line.split(' '));
const US = `p ${identity.publicKey}`;
const load = async (id) => (await loadNostrJobs(ledger.db, [id]))[0];
const admitted = ({ id }) => until(async () => (await load(id)) ?? expect.fail('no job yet'));
const publish = (relay, author, kind, tags, content = '', age = 0) => {
  const event = author.sign({ kind, created_at: unixTime() - age, tags: tagsOf(...tags), content });
  relay.accept(event);
  return event;
};
const said = (relay, { id }) =>
  relay.query({ kinds: [KIND.feedback], '#e': [id] }).map(({ tags }) =>
    tags
      .find(([name]) => name === 'status')
      .slice(1)
      .join(': '),
  );

async function serve() {
  const relay = await startRelay();
  onTestFinished(() => relay.stop());
  return relay;
}

async function setUp(changes = {}) {
  const relay = await serve();
  const settings = settingsSchema.parse({ name: 'seller', relays: [relay.url], ...changes });
  const agent = { publicKey: identity.publicKey, network: 'devnet', address: DEFAULT_FEE.treasury, settings };
  const current = {
    reports: [
      { role: 'ingest', queue: { passed: true } },
      { role: 'payment-watcher', queue: { passed: true }, fee: DEFAULT_FEE },
      { role: 'worker', queue: { passed: true }, concurrency: 9, runMs: 0, skills },
    ],
    maxBacklogSecs: 120,
    ingests: 1,
    backlog: 0,
    openInvoices: 0,
  };
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const copy = () => {
    const relays = new RelaySet([relay.url], identity, log, LOOPBACK);
    onTestFinished(() => relays.close());
    const capacity = { current, known: async () => current, hold: async () => {}, started: true };
    return {
      agent,
      identity,
      skills,
      ledger,
      relays,
      log,
      capacity,
      partition: new Partition('only'),
      queues: { run: { add: async () => {} } },
    };
  };
  const ingest = copy();
  openInbox(ingest, new Map(), stop.signal);
  const ask = (tags, content = '', customer = newKey()) => publish(relay, customer, KIND.request, tags, content);
  /** Runs the job, and has another copy of ingest deliver it. */
  async function finish(request, text) {
    await admitted(request);
    await markExecuted(ledger.db, [{ id: request.id, result: { text }, tokens: { input: 0, output: 0 } }]);
    const deliver = deliveryHandler(copy(), stop.signal);
    await until(async () => {
      await deliver(request.id, stop.signal);
      expect((await load(request.id)).status).toBe('delivered');
    });
    return relay.query({ kinds: [KIND.result], '#e': [request.id] })[0];
  }
  const refused = (request, words) =>
    until(() => expect(said(relay, request)).toEqual([expect.stringContaining(words)]));
  return { relay, ingest, signal: stop.signal, ask, finish, refused };
}

test('a plain result carries the labels and the request, which the ledger forgets with the input', async () => {
  const { ask, finish } = await setUp();
  const request = ask([US, 'i hello text']);
  const { tags, content } = await finish(request, 'done');
  expect(content).toBe('done');
  expect(tags).toEqual(expect.arrayContaining(tagsOf('L ugc', 'l poem ugc', 'content-warning rhymes')));
  expect(JSON.parse(tags.find(([name]) => name === 'request')[1])).toEqual(request);
  await scrubFinished(ledger, 0);
  expect(await load(request.id)).toMatchObject({ input: null, request: null });
});

test('a broadcast is quoted if it names our skill, gets no error, and otherwise leaves no row', async () => {
  const { relay, ask } = await setUp();
  const foreign = [['t elisym', 't other'], ['t elisym'], ['t priced']].map((tags) => ask([...tags, 'i hi text']));
  const [empty, good] = [ask(['t elisym', 't priced']), ask(['t elisym', 't priced', 'i hi text'])];
  await until(() => expect(said(relay, good)).toEqual(['payment-required']));
  expect([empty, ...foreign].flatMap((request) => said(relay, request))).toEqual([]);
  const rows = 'select id from (select id from jobs union select id from refusals) known where id = any($1)';
  expect((await ledger.pool.query(rows, [foreign.map(({ id }) => id)])).rows).toEqual([]);
});

test('an empty or oversized input is refused before the invoice, and a static skill takes none', async () => {
  const { ask, refused } = await setUp({ admission: { max_input_chars: 10 } });
  await refused(ask([US, 't priced', 'i text text'], ' \n'), 'needs an input');
  await refused(ask([US, 't priced', 'i short text', 'param key value']), '(max 10)');
  expect((await admitted(ask([US, 't fixed', `i ${'0'.repeat(64)} event`]))).input).toEqual({ text: '' });
});

test('event and job inputs come from our relays and the hinted one, and no forgery or impostor counts', async () => {
  const { relay, ask, refused } = await setUp();
  const [hinted, provider] = [await serve(), newKey()];
  const note = publish(hinted, newKey(), 1, [], 'the note');
  relay.accept({ ...note, content: 'forged' });
  const job = publish(relay, newKey(), 5001, [`p ${provider.publicKey}`]);
  publish(relay, newKey(), 6001, [`e ${job.id}`], 'impostor', 60);
  publish(relay, provider, 6001, [`e ${job.id}`], 'the result');
  const request = ask([US, `i ${note.id} event ${hinted.url}`, 'i and text', `i ${job.id} job`]);
  expect((await admitted(request)).input.text).toBe('the note\n\nand\n\nthe result');
  await refused(ask([US, `i ${note.id} event`]), 'could not be found');
});

test('an encrypted result is an input only for its buyer, from the ledger and later from the relays', async () => {
  const { relay, ask, finish, refused } = await setUp();
  const buyer = newKey();
  const sealed = buyer.encrypt('nip44', identity.publicKey, 'hi');
  // The older of two stored requests reaches us second.
  const first = publish(relay, buyer, KIND.request, [US, 'encrypted nip44', 'i encrypted text'], sealed, 5);
  const chained = ask([US, `i ${first.id} job`], '', buyer);
  await admitted(ask([US, 'i meanwhile text']));
  const result = await finish(first, 'private');
  expect((await admitted(chained)).input.text).toBe('private');
  await refused(ask([US, `i ${first.id} job`]), 'could not be found');
  await scrubFinished(ledger, 0);
  expect((await admitted(ask([US, `i ${first.id} job`], 'again', buyer))).input.text).toBe('private');
  await refused(ask([US, `i ${first.id} job`]), 'could not be found');
  await refused(ask([US, `i ${result.id} event`]), 'could not be found');
});

test("of another's job, only a result that was published in the clear is an input", async () => {
  const { ask, finish, refused } = await setUp();
  const [open, attached, bought] = ['a', 'b', 'c'].map((text) => ask([US, `i ${text} text`]));
  const chained = ask([US, `i ${open.id} job`]);
  for (const request of [open, attached, bought]) await finish(request, `answer to ${request.id}`);
  expect((await admitted(chained)).input.text).toBe(`answer to ${open.id}`);

  const envelope = writeEnvelope(identity, attached.pubkey, { text: 'see the file', attachments: [] });
  const event = JSON.stringify({ ...(await load(attached.id)).resultEvent, content: envelope });
  await ledger.pool.query('update nostr_jobs set result_event = $2 where job_id = $1', [attached.id, event]);
  await refused(ask([US, `i ${attached.id} job`]), 'could not be found');

  const id = 'f'.repeat(64);
  await addJobs(ledger.db, [{ ...(await load(bought.id)), id, door: 'x402', isPublic: false }]);
  await refused(ask([US, `i ${id} job`]), 'could not be found');
});

test('the relays that a request names get its answers from any copy, and a dead one delays nothing', async () => {
  const { ask, finish } = await setUp();
  const [guest, dead] = [await serve(), await serve()];
  await dead.stop();
  const named = `relays ${dead.url} ${guest.url}`;
  const [quoted, run] = [ask([US, 't priced', 'i hi text', named]), ask([US, 'i hi text', named])];
  const result = await finish(run, 'done');
  await until(() => expect(guest.query({ kinds: [KIND.result] })).toEqual([result]));
  await until(() => expect([said(guest, quoted), said(guest, run)]).toEqual([['payment-required'], ['processing']]));
});

test('guest connections are few, and by default none reaches loopback by address or by name', async () => {
  const sockets = [];
  const server = createServer((socket) => sockets.push(socket.on('error', () => {}).resume()));
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const event = identity.sign({ kind: 1, created_at: 1, tags: [], content: '' });
  const lines = [];
  const guarded = new GuestRelays(identity, pino({ level: 'debug' }, { write: (line) => lines.push(line) }));
  const open = new GuestRelays(identity, log, LOOPBACK);
  onTestFinished(() => [guarded, open].forEach((guests) => void guests.close()));

  guarded.post(event, [`ws://127.0.0.1:${port}/`, `ws://localhost:${port}/`], 'result');
  await until(() => expect(lines.join()).toContain('unreachable'));
  expect(sockets).toEqual([]);
  let visits = 0;
  for (let n = 0; n < 20; n++) await open.visit(`ws://127.0.0.1:${port}/${n}`, true, async () => void visits++);
  expect(visits).toBe(8);
});

test('a forged copy of a known request does not make its relay a carrier', async () => {
  const { relay, ingest, signal } = await setUp();
  const other = await serve();
  const relays = new RelaySet([relay.url, other.url], identity, log);
  onTestFinished(() => relays.close());
  openInbox({ ...ingest, relays }, new Map(), signal);
  const request = publish(relay, newKey(), KIND.request, [US, 'i hi text']);
  await until(() => expect(relays.carried(request.id, relays.all[0])).toBe(true));
  other.accept({ ...request, content: 'forged' });
  await admitted(publish(other, newKey(), KIND.request, [US, 'i later text']));
  expect(relays.carriersOf({ id: request.id, carriers: [] }).map(({ url }) => url)).toEqual([relay.url]);
});

test('a card is shown only while some worker can run its skill, and the profile shows the settings', async () => {
  const shown = { picture: 'https://a.example/p.png', nip05: 'seller@a.example', bot: false };
  const { relay, ingest, signal } = await setUp({ ...shown, banner: '' });
  publish(relay, identity, KIND.card, ['d priced', 't elisym'], '{"name":"priced"}', -100);
  const listings = new Listings(ingest, signal);
  const worker = (unoffered) => ({ skills: skills.slice(0, 2).map(({ name }) => ({ name, unoffered })) });
  const cards = (...expected) =>
    until(() =>
      expect(
        relay
          .query({ kinds: [KIND.card] })
          .map(({ content }) => JSON.parse(content).name ?? 'gone')
          .sort(),
      ).toEqual(expected),
    );
  listings.setWorkers([worker(true)]);
  await cards('fixed', 'gone');
  listings.setWorkers([worker(true), worker(false)]);
  await cards('fixed', 'free', 'priced');
  listings.setWorkers([worker(true)]);
  await cards('fixed', 'gone', 'gone');
  expect(JSON.parse(relay.query({ kinds: [KIND.profile] })[0].content)).toEqual({
    name: 'seller',
    about: '',
    ...shown,
  });
});

test("a request's deletion ends its invoice, unless another key signed it", async () => {
  const { relay, ingest, signal, ask } = await setUp();
  const [customer, stranger] = [newKey(), newKey()];
  const [deleted, kept] = ['one', 'two'].map((text) => ask([US, 't priced', `i ${text} text`], '', customer));
  await Promise.all([deleted, kept].map(admitted));
  publish(relay, customer, KIND.deletion, [`e ${deleted.id}`], '', 5);
  publish(relay, stranger, KIND.deletion, [`e ${kept.id}`]);
  ingest.capacity.current.openInvoices = 2;
  followDeletions(ingest, signal);
  await until(async () => expect(await load(deleted.id)).toMatchObject({ status: 'expired', notice: null }));
  expect(await load(deleted.id)).toMatchObject({ invoiceEvent: null, input: expect.anything() });
  expect((await load(kept.id)).status).toBe('quoted');
});

test("a reply is sent only once the customer's inbox relay has it, and never to a forbidden address", async () => {
  const { relay, ingest, signal } = await setUp();
  const [inbox, forbidden] = [await serve(), await startRelay({ host: '127.0.0.2' })];
  onTestFinished(() => forbidden.stop());
  const [listed, hidden, unlisted] = [newKey(), newKey(), newKey()];
  publish(relay, listed, KIND.inboxList, [`relay ${inbox.url}`]);
  publish(relay, hidden, KIND.inboxList, [`relay ${forbidden.url}`]);
  inbox.refuse = () => 'error: busy';
  for (const { publicKey } of [listed, hidden, unlisted])
    await queueReply(ledger.db, newMessage(identity.publicKey, publicKey, 'hello'));
  const unsent = async ({ publicKey }) => (await listMessages(ledger.db, { peer: publicKey, limit: 1 }))[0].unsent;
  sendReplies(ingest, signal);
  await until(async () => expect(await unsent(unlisted)).toBe(false));
  expect(await unsent(listed)).toBe(true);
  inbox.refuse = undefined;
  await until(async () => expect(await unsent(listed)).toBe(false));
  expect(inbox.query({ kinds: [KIND.wrap], '#p': [listed.publicKey] })).toHaveLength(1);
  expect([await unsent(hidden), forbidden.query({})]).toEqual([true, []]);
});

test('no reply is queued for a buyer over HTTP', async () => {
  const customer = newKey().publicKey;
  const { ask } = await setUp();
  const template = await admitted(ask([US, 'i hello text']));
  await addJobs(ledger.db, [{ ...template, id: customer, customer, door: 'x402', delivery: 'fetched' }]);
  expect(await queueReply(ledger.db, newMessage(identity.publicKey, customer, 'hello'))).toBe(false);
  expect(await listMessages(ledger.db, { peer: customer, limit: 1 })).toEqual([]);
});

test('a result counts as late once it has waited for a minute', async () => {
  const { ask } = await setUp();
  const template = await admitted(ask([US, 'i hello text']));
  const executed = (secsAgo) => ({
    ...{ ...template, id: newKey().publicKey, status: 'executed', result: { text: 'done' } },
    executedAt: new Date(Date.now() - secsAgo * 1000),
  });
  const before = await countBacklog(ledger.db);
  await addJobs(ledger.db, [executed(10), executed(70)]);
  expect(await countBacklog(ledger.db)).toEqual({ ...before, lateResults: before.lateResults + 1 });
});
