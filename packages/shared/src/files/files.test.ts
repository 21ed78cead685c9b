import { randomBytes } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { addJobs } from '../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import * as books from '../ledger/index.ts';
import { createLogger } from '../log/index.ts';
import { sha256Of } from '../protocol/index.ts';
import * as files from './index.ts';

const { contentOf, hashOf, inPieces, storedContent } = files;
const MB = 2 ** 20;
const log = createLogger({ LOG_LEVEL: 'silent' });
const owner = { publicKey: 'ab'.repeat(32), network: 'devnet' };
const url = await freshDatabase();
const ledger = await books.openLedger(url, owner, log);
const { db, pool } = ledger;
afterAll(() => ledger.close());

const writing = { signal: new AbortController().signal, log };
const store = (bytes) => files.storeFile(db, inPieces(contentOf(bytes).open(), 100_000), writing);
const chunksOf = async ({ id }) => (await pool.query('select from file_chunks where file_id = $1', [id])).rowCount;
const age = () => pool.query("update job_files set written_at = written_at - interval '61 minutes'");
const cleanUp = async () => (await books.deleteAbandonedFiles(db)) && cleanUp();

async function paidJob() {
  const id = randomBytes(32).toString('hex');
  const job = { id, status: 'paid', customer: 'cd'.repeat(32), skill: 's', asset: 'sol', amount: 0n, requestedAt: 0 };
  await addJobs(db, [{ ...job, form: 'nip44', carriers: [], input: { text: '' } }]);
  return id;
}

function execute(id, rows) {
  const result = { text: '', files: rows.map((_, index) => ({ name: `f${index}`, mime: 'a/b' })) };
  return books.markExecutedWith(db, { id, result, tokens: { input: 0, output: 0 } }, { files: rows });
}

test.each([0, 1, MB, 2 * MB + 1])(
  'a file of %i bytes comes back the same, and holds no connection between chunks',
  async (size) => {
    const bytes = randomBytes(size);
    const row = await store(bytes);
    expect([row.size, await chunksOf(row)]).toEqual([size, Math.ceil(size / MB)]);
    for await (const _ of storedContent(db, row).open()) expect(pool.idleCount).toBe(pool.totalCount);
    expect(await hashOf(storedContent(db, row))).toBe(sha256Of(bytes));
  },
);

test('a chunk may be sent twice, and none may leave a gap', async () => {
  const { id } = await store(Buffer.from('ab'));
  const append = (start, text) => books.appendChunk(db, id, start, Buffer.from(text));
  expect([await append(2, 'cd'), await append(2, 'cd'), await append(5, 'f')]).toEqual([true, true, false]);
  expect(String(await files.readWhole(storedContent(db, { id, size: 4 })))).toBe('abcd');
});

test('a job is not executed while one of its files is missing or short', async () => {
  const id = await paidJob();
  const [whole, lost] = [await store(Buffer.from('one')), await store(Buffer.from('two'))];
  expect(await execute(id, [whole, { ...lost, size: 4 }])).toBeUndefined();
  await files.discardFiles(db, [lost]);
  expect(await execute(id, [whole, lost])).toBeUndefined();
  expect(await books.loadJobs(db, [id])).toMatchObject([{ status: 'paid', result: null }]);
  expect(await books.listFiles(db, id, 'result')).toEqual([]);
});

test("the clean-up takes a dead run's chunks and a scrubbed job's, and no others", async () => {
  const id = await paidJob();
  const [input, result, dead] = await Promise.all(['in', 'out', 'dead'].map((text) => store(Buffer.from(text))));
  expect(await books.keepInputFile(db, id, input)).toEqual(input);
  expect(await books.keepInputFile(db, id, dead)).toEqual(input);
  expect(await execute(id, [result])).toBe(true);
  await files.discardFiles(db, [input, result]);
  await age();
  const live = await store(Buffer.from('live'));
  const counts = () => Promise.all([input, result, dead, live].map(chunksOf));
  await cleanUp();
  expect(await counts()).toEqual([1, 1, 0, 1]);

  await books.markDelivered(db, [id]);
  await books.scrubFinished(ledger, 0);
  await cleanUp();
  expect(await counts()).toEqual([0, 0, 0, 1]);
  await expect(hashOf(storedContent(db, result))).rejects.toThrow(files.FileGone);
});

test('a source that breaks off leaves no chunk', async () => {
  const count = async () => (await pool.query('select from file_chunks')).rowCount;
  const before = await count();
  async function* broken() {
    yield Buffer.alloc(MB + 1);
    throw new Error('broke off');
  }
  await expect(files.storeFile(db, broken(), writing)).rejects.toThrow('broke off');
  expect(await count()).toBe(before);
});

test('a backup moves a chunk at a time, and the same bytes come back', async () => {
  const [id, bytes] = [await paidJob(), randomBytes(3 * MB + 5)];
  await execute(id, [await store(bytes)]);
  async function* lines() {
    for await (const text of books.dumpLedger(url)) {
      expect(text.length).toBeLessThan(2.1 * MB);
      yield* text.trimEnd().split('\n');
    }
  }
  const target = await freshDatabase('template0');
  await books.loadLedger(target, [owner.publicKey], lines(), 'a test');
  const restored = await books.openLedger(target, owner, log);
  onTestFinished(() => restored.close());
  const [job] = await books.loadJobs(restored.db, [id]);
  const [file] = await files.loadResultFiles(restored.db, job);
  expect(await hashOf(file)).toBe(sha256Of(bytes));
});

test.each([1, 7, 16, 41, 100])(
  'a file is decrypted from pieces of %i bytes, wherever they cut its tag',
  async (size) => {
    const bytes = randomBytes(40);
    const { ciphertext, key, iv } = files.encryptFile(contentOf(bytes));
    const attachment = { size: 40, sha256: await hashOf(ciphertext), key, iv };
    expect(await buffer(files.decryptFile(attachment, inPieces(ciphertext.open(), size)))).toEqual(bytes);
  },
);

test('a text stays one when its characters are cut between pieces, and not when its last is cut short', async () => {
  const holdsText = (bytes) =>
    files.holdsText({ size: bytes.length, open: () => inPieces(contentOf(bytes).open(), 1) });
  const samples = [Buffer.from('é😀'), Buffer.from('é😀').subarray(0, 5), Buffer.from('a\0')];
  expect(await Promise.all(samples.map(holdsText))).toEqual([true, false, false]);
});

test('a file on disk that changes its size is not taken for whole', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'files-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const path = join(folder, 'a');
  await writeFile(path, 'four');
  const content = await files.contentAt(path);
  for (const text of ['longer', 'ab']) {
    await writeFile(path, text);
    await expect(files.readWhole(content)).rejects.toThrow('changed while it was read');
  }
});
