import { randomBytes } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startBlossom, startRelay } from '@elisym-fleet/localnet';
import { Blossom } from '@elisym-fleet/shared/blossom';
import * as books from '@elisym-fleet/shared/ledger';
import { generateNostrSecret, Identity, KIND, readEnvelope, readResult, unixTime } from '@elisym-fleet/shared/protocol';
import { pino } from 'pino';
import { afterAll, expect, onTestFinished, test } from 'vitest';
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

async function setUp() {
  const [relay, blossom] = [await startRelay(), await startBlossom()];
  const relays = new RelaySet([relay.url], identity, log);
  const stop = new AbortController();
  const { signal } = stop;
  onTestFinished(async () => {
    stop.abort();
    relays.close();
    await Promise.all([relay.stop(), blossom.stop()]);
  });
  const settings = { recovery, blossom: { server: blossom.url } };
  const ingest = { agent: { settings }, skills: [], identity, ledger, relays, log };
  const handler = deliveryHandler(ingest);

  async function executed(form, text, file) {
    const id = randomBytes(32).toString('hex');
    const job = { id, form, status: 'paid', customer: customer.publicKey, skill: 's', asset: 'sol', amount: 0n };
    await books.insertJobs(ledger.db, [
      { ...job, input: { text: '' }, requestedAt: unixTime(), carriers: [relay.url] },
    ]);
    const run = { id, result: { text }, tokens: { input: 0, output: 0 } };
    await (file ? books.markExecutedWithFile(ledger.db, run, file) : books.markExecuted(ledger.db, [run]));
    return id;
  }
  async function deliver(id) {
    await handler(id, signal);
    return (await books.loadJobs(ledger.db, [id]))[0];
  }
  async function receive(id) {
    await expect.poll(() => deliver(id)).toMatchObject({ status: 'delivered' });
    const [event, ...others] = relay.query({ kinds: [KIND.result], '#e': [id] });
    expect(others).toEqual([]);
    const keys = { recipient: customer, sender: identity.publicKey, server: blossom.url };
    const { text, attachment } = readEnvelope(readResult(event, customer), keys);
    return { text, file: attachment && (await new Blossom(blossom.url).download(attachment, signal)) };
  }
  return { relay, blossom, ingest, signal, executed, deliver, receive };
}

test('a result is attached exactly when no relay would carry it, in each form', async () => {
  const { executed, receive } = await setUp();
  for (const [form, fits, tooLong] of [
    ['nip44', 'é'.repeat(20_480), `${'é'.repeat(20_480)}x`],
    ['nip04', 'x'.repeat(40_960), 'x'.repeat(40_961)],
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
  const late = { id, result: { text: 'second run' }, tokens: { input: 0, output: 0 } };
  expect(await books.markExecutedWithFile(ledger.db, late, { ...picture, bytes: Buffer.from('other') })).toBe(false);
  for (let round = 0; round < 3; round++) expect(await deliver(id)).toMatchObject({ attempts: 0, resultEvent: null });
  await blossom.start();
  for (let round = 0; round < 3; round++) expect(await deliver(id)).toMatchObject({ attempts: 0, resultSigned: true });
  await relay.start();
  expect(await receive(id)).toEqual({ text: 'a note', file: picture });
  expect(blossom.calls.uploads).toBe(1);

  await books.scrubFinished(ledger, 1);
  expect(await books.loadResultFile(ledger.db, id)).toEqual(picture.bytes);
  await books.scrubFinished(ledger, 0);
  expect(await books.loadResultFile(ledger.db, id)).toBeUndefined();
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
