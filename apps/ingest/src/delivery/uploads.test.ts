import { randomBytes } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { startBlossom, startRelay } from '@elisym-fleet/localnet';
import { Blossom } from '@elisym-fleet/shared/blossom';
import { contentOf, loadResultFiles, storeFile } from '@elisym-fleet/shared/files';
import * as books from '@elisym-fleet/shared/ledger';
import { generateNostrSecret, Identity, KIND, readEnvelope, readResult, unixTime } from '@elisym-fleet/shared/protocol';
import { pino } from 'pino';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { inMemory } from '../../../../tests/support/files.ts';
import { addJobs } from '../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { publishImages } from '../listings/images.ts';
import { RelaySet } from '../relays/relay-set.ts';
import { deliveryHandler } from './delivery.ts';

const log = pino({ enabled: false });
const [identity, customer] = [new Identity(generateNostrSecret()), new Identity(generateNostrSecret())];
const recovery = { max_retries: 2, delivery_retries: 0, interval_secs: 60, deadline_secs: 3600 };
const ledger = await books.openLedger(await freshDatabase(), { publicKey: identity.publicKey, network: 'devnet' }, log);
afterAll(() => ledger.close());
const picture = { name: 'out.png', mime: 'image/png', bytes: randomBytes(3000) };

async function execute(id, text, made) {
  const writing = { signal: new AbortController().signal, log };
  const files = await Promise.all(made.map(({ bytes }) => storeFile(ledger.db, contentOf(bytes).open(), writing)));
  const result = { text, ...(made.length > 0 && { files: made.map(({ name, mime }) => ({ name, mime })) }) };
  return books.markExecutedWith(ledger.db, { id, result, tokens: { input: 0, output: 0 } }, { files });
}

async function setUp(relayOptions = {}) {
  const [relay, blossom] = [await startRelay(relayOptions), await startBlossom()];
  const relays = new RelaySet([relay.url], identity, log);
  const stop = new AbortController();
  const { signal } = stop;
  onTestFinished(async () => {
    stop.abort();
    relays.close();
    await Promise.all([relay.stop(), blossom.stop()]);
  });
  const settings = { recovery, blossom: { server: blossom.url } };
  const ingest = { agent: { settings }, skills: [], identity, ledger, relays, partition: { copies: () => 1 }, log };
  const handler = deliveryHandler(ingest, stop.signal);

  async function executed(form, text, file, blossom) {
    const id = randomBytes(32).toString('hex');
    const job = { id, form, status: 'paid', customer: customer.publicKey, skill: 's', asset: 'sol', amount: 0n };
    await addJobs(ledger.db, [
      { ...job, input: { text: '', blossom }, requestedAt: unixTime(), carriers: [relay.url] },
    ]);
    await execute(id, text, [file ?? []].flat());
    return id;
  }
  async function deliver(id) {
    await handler(id, signal);
    return (await books.loadNostrJobs(ledger.db, [id]))[0];
  }
  async function receive(id) {
    await expect.poll(() => deliver(id)).toMatchObject({ status: 'delivered' });
    const [event, ...others] = relay.query({ kinds: [KIND.result], '#e': [id] });
    expect(others).toEqual([]);
    const keys = { recipient: customer, sender: identity.publicKey, server: blossom.url };
    const { text, attachments } = readEnvelope(readResult(event, customer), keys);
    const [file, ...more] = await Promise.all(
      attachments.map(async (each) => ({
        name: each.name,
        mime: each.mime,
        bytes: await buffer(new Blossom(blossom.url).download(each, signal)),
      })),
    );
    return { text, file, ...(more.length > 0 && { more }) };
  }
  return { relay, blossom, ingest, signal, executed, deliver, receive };
}

test('a result is attached exactly when no relay would carry it, in each form', async () => {
  const { executed, receive } = await setUp();
  for (const [form, fits, tooLong] of [
    ['nip44', 'é'.repeat(20_480), `${'é'.repeat(20_480)}x`],
    ['nip04', 'x'.repeat(40_960), 'x'.repeat(50_000)],
    ['plain', 'x'.repeat(60_000), '\u0001'.repeat(12_000)],
  ]) {
    expect(await receive(await executed(form, fits))).toEqual({ text: fits });
    const { file } = await receive(await executed(form, tooLong));
    expect([file.name, file.mime, file.bytes.toString()]).toEqual(['result.txt', 'text/plain', tooLong]);
  }
});

test("a script's file outlasts outages at no cost in attempts, is uploaded once, and goes with retention", async () => {
  const { relay, blossom, executed, deliver, receive } = await setUp();
  await Promise.all([blossom.stop(), relay.stop()]);
  const id = await executed('nip44', 'a note', picture);
  expect(await execute(id, 'second run', [{ ...picture, bytes: Buffer.from('other') }])).toBe(false);
  for (let round = 0; round < 3; round++) expect(await deliver(id)).toMatchObject({ attempts: 0, resultEvent: null });
  await blossom.start();
  for (let round = 0; round < 3; round++) expect(await deliver(id)).toMatchObject({ attempts: 0, resultSigned: true });
  await relay.start();
  expect(await receive(id)).toEqual({ text: 'a note', file: picture });
  expect(blossom.calls.uploads).toBe(1);

  const kept = async () => inMemory(await loadResultFiles(ledger.db, { id, result: { files: [picture] } }));
  await books.scrubFinished(ledger, 1);
  expect(await kept()).toEqual([picture]);
  await books.scrubFinished(ledger, 0);
  expect(await kept()).toBeUndefined();
});

test('a long text goes inline where the relay takes it, unless the customer has named Blossom', async () => {
  const { executed, receive } = await setUp({ maxEventBytes: 131_072 });
  const text = 'x'.repeat(65_535);
  for (const blossom of [undefined, false])
    expect(await receive(await executed('nip44', text, undefined, blossom))).toEqual({ text });
  expect((await receive(await executed('nip44', text, undefined, true))).file.bytes.toString()).toBe(text);
});

test('a customer that cannot fetch from Blossom gets a true error in place of an attachment', async () => {
  const { relay, blossom, executed, deliver } = await setUp();
  for (const [text, file] of [['x'.repeat(50_000)], ['x'.repeat(65_536)], ['note', picture]]) {
    const id = await executed('nip44', text, file, false);
    await expect
      .poll(() => deliver(id))
      .toMatchObject({ status: 'failed', notice: expect.stringContaining('cannot receive') });
  }
  expect([relay.query({}), blossom.calls.uploads]).toEqual([[], 0]);
});

test('a relay that states a small limit is not offered a larger result', async () => {
  const { relay, ingest, executed, receive } = await setUp({ limitation: { max_message_length: 16_384 } });
  const sizes = [];
  relay.refuse = (event) => void sizes.push(JSON.stringify(event).length);
  const large = { kind: 1, created_at: 0, tags: [], content: 'x'.repeat(20_000) };
  await expect.poll(() => ingest.relays.all[0].fits(large)).toBe(false);
  expect((await receive(await executed('nip44', large.content))).file.bytes).toHaveLength(20_000);
  expect((await receive(await executed('nip44', large.content, picture))).text).toContain('did not fit');
  expect(sizes.map((size) => size < 16_384)).toEqual([true, true]);
});

test('several files arrive whole, and a text that looks like an envelope arrives as that text', async () => {
  const { executed, receive } = await setUp();
  const other = { ...picture, name: 'two.png', bytes: randomBytes(7) };
  expect(await receive(await executed('nip44', '', [picture, other]))).toEqual({
    text: '',
    file: picture,
    more: [other],
  });
  const text = ' {"v":"elisym-job/9","attachment":1}';
  for (const form of ['nip44', 'plain']) expect(await receive(await executed(form, text))).toEqual({ text });
});

test('a job whose file Blossom does not take within a minute fails, with no result signed', async () => {
  const { blossom, executed, deliver } = await setUp();
  blossom.fault = { status: 503 };
  const id = await executed('nip44', '', picture);
  const clocks = [Date, performance].map((clock) => [clock.now(), vi.spyOn(clock, 'now')]);
  function after(secs) {
    for (const [began, now] of clocks) now.mockReturnValue(began + secs * 1000);
    return deliver(id);
  }
  for (const secs of [0, 25, 50]) expect(await after(secs)).toMatchObject({ status: 'executed' });
  expect(await after(65)).toMatchObject({ status: 'failed', resultSigned: false });
});

test('a note that does not fit beside its file is cut, and says so', async () => {
  const { executed, receive } = await setUp();
  const { text, file } = await receive(await executed('nip44', '😀'.repeat(100_000), picture));
  expect(text).toMatch(/^(?:😀){8000,}\ufffd?\n\[The rest/u);
  expect(file).toEqual(picture);
});

test('an upload that the server refuses uses up attempts, and then the job fails', async () => {
  const { blossom, executed, deliver } = await setUp();
  blossom.fault = { status: 413, headers: { 'x-reason': 'too big' } };
  const id = await executed('nip44', '', picture);
  expect(await deliver(id)).toMatchObject({ status: 'executed', attempts: 1 });
  expect(await deliver(id)).toMatchObject({ status: 'failed', failure: expect.stringContaining('413 (too big)') });
});

test('a picture is uploaded once for each content, through an outage, and a bad one holds up no other', async () => {
  const { blossom, ingest, signal } = await setUp();
  const folder = await mkdtemp(join(tmpdir(), 'elisym-images-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const skills = ['gone.png', 'notes.txt', 'a.png', 'b.png'].map((name) => ({ name, imageFile: join(folder, name) }));
  for (const { imageFile } of skills.slice(1)) await writeFile(imageFile, picture.bytes);
  async function start() {
    const offered = {};
    await publishImages({ ...ingest, skills }, ({ name, image }) => (offered[name] = image), signal);
    return offered;
  }

  blossom.fault = { status: 503 };
  const starting = start();
  await expect.poll(() => blossom.calls.uploads).toBeGreaterThan(0);
  blossom.fault = undefined;
  const first = await starting;
  const url = `${blossom.url}/${[...blossom.blobs.keys()]}`;
  expect(first).toEqual({ 'a.png': url, 'b.png': url });
  expect([...blossom.blobs.values()]).toEqual([{ bytes: picture.bytes, mime: 'image/png' }]);

  blossom.calls.uploads = 0;
  expect(await start()).toEqual(first);
  await writeFile(skills[3].imageFile, 'another picture');
  expect((await start())['b.png']).not.toBe(url);
  expect(blossom.calls.uploads).toBe(1);
});
