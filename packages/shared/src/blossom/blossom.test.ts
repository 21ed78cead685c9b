import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { startBlossom } from '@elisym-fleet/localnet';
import { decrypt, getConversationKey } from 'nostr-tools/nip44';
import { expect, onTestFinished, test } from 'vitest';
import { contentOf } from '../files/index.ts';
import * as protocol from '../protocol/index.ts';
import { Blossom, BlossomDown } from './index.ts';

const { BadAttachment, generateNostrSecret, Identity, sha256Of } = protocol;
const signer = new Identity(generateNostrSecret());
const { signal } = new AbortController();
const bytes = randomBytes(100_000);
const file = { name: 'noise.bin', mime: 'application/x-noise', ...contentOf(bytes) };

async function setUp() {
  const server = await startBlossom();
  onTestFinished(() => server.stop());
  const client = new Blossom(`${server.url}/`);
  return { server, client, attachment: await client.attach(file, signer, signal) };
}

async function serve(answer) {
  const server = createServer(answer);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

const failureOf = (promise) =>
  promise.then(() => 'none').catch((error) => (error instanceof BlossomDown ? 'outage' : 'final'));

test('an envelope opens with WebCrypto and nostr-tools alone, as a deployed client opens it', async () => {
  const { server, client, attachment } = await setUp();
  const secret = generateNostrSecret();
  const envelope = JSON.parse(
    protocol.writeEnvelope(signer, new Identity(secret).publicKey, { text: 'a note', attachments: [attachment] }),
  );
  expect(envelope).toMatchObject({ v: 'elisym-job/1', text: 'a note', attachment: { name: file.name, size: 100_000 } });
  const [{ kind, url, sha256, enc }] = envelope.attachment.transports;
  const ciphertext = Buffer.from(await (await fetch(url)).arrayBuffer());
  expect([kind, enc.alg, sha256]).toEqual(['blossom', 'AES-256-GCM', sha256Of(ciphertext)]);
  const raw = Buffer.from(decrypt(enc.key, getConversationKey(Buffer.from(secret, 'hex'), signer.publicKey)), 'base64');
  const key = await crypto.subtle.importKey('raw', raw, 'AES-GCM', false, ['decrypt']);
  const plain = await crypto.subtle.decrypt({ name: 'AES-GCM', iv: Buffer.from(enc.iv, 'base64') }, key, ciphertext);
  expect(bytes.equals(Buffer.from(plain))).toBe(true);
  expect(bytes.equals(await buffer(client.download(attachment, signal)))).toBe(true);
  expect(server.blobs.get(sha256).mime).toBe('application/octet-stream');
});

test('a blob of the wrong size, hash or key, or on another origin, is refused', async () => {
  const { server, client, attachment } = await setUp();
  const other = await setUp();
  const download = (change) => buffer(client.download({ ...attachment, ...change }, signal));
  await expect(download({ size: 100_001 })).rejects.toThrow('not of the stated size');
  await expect(download({ sha256: '0'.repeat(64) })).rejects.toThrow('its hash');
  await expect(download({ key: randomBytes(32).toString('base64') })).rejects.toThrow('could not be decrypted');
  await expect(download(other.attachment)).rejects.toThrow(BadAttachment);
  server.fault = { status: 302, headers: { location: other.attachment.url } };
  await expect(download({})).rejects.toThrow('127.0.0.1 is not a public address');
  expect(other.server.calls.downloads).toBe(0);
});

test('a download follows redirects on its server and to an allowed address, and to nothing else', async () => {
  const { server, client, attachment } = await setUp();
  const other = await setUp();
  other.server.blobs.set(attachment.sha256, server.blobs.get(attachment.sha256));
  const arrives = async (blossom) => bytes.equals(await buffer(blossom.download(attachment, signal)));
  const allowing = new Blossom(server.url, () => true);

  server.redirectsTo = '';
  expect(await arrives(client)).toBe(true);
  for (const origin of [other.server.url, other.server.url.replace('127.0.0.1', 'localhost')]) {
    server.redirectsTo = origin;
    const before = other.server.calls.downloads;
    expect(await failureOf(arrives(client))).toBe('final');
    expect(other.server.calls.downloads).toBe(before);
    expect(await arrives(allowing)).toBe(true);
  }
  for (const [headers, cause] of [
    [{ location: attachment.url }, 'more than 5 times'],
    [{ location: 'data:,text' }, 'no web address'],
    [{}, 'no web address'],
  ]) {
    server.fault = { status: 302, headers };
    await expect(arrives(allowing)).rejects.toThrow(cause);
  }
});

test('an endless blob is cut off, and a broken one is an outage', async () => {
  const { attachment } = await setUp();
  const url = await serve((request, response) => {
    if (request.url === '/broken') return response.write('some', () => response.destroy());
    const more = () => response.write(Buffer.alloc(65_536), (error) => error || setImmediate(more));
    more();
  });
  const download = (path) => buffer(new Blossom(url).download({ ...attachment, url: url + path }, signal));
  await expect(download('/endless')).rejects.toThrow('larger than its stated size');
  await expect(download('/broken')).rejects.toThrow(BlossomDown);
});

test('a server that is down or busy is an outage, and its refusal is final', async () => {
  const { server, client, attachment } = await setUp();
  const both = () =>
    Promise.all([client.attach(file, signer, signal), buffer(client.download(attachment, signal))].map(failureOf));
  for (const [status, kind] of [
    [503, 'outage'],
    [429, 'outage'],
    [404, 'final'],
    [413, 'final'],
  ]) {
    server.fault = { status };
    expect(await both()).toEqual([kind, kind]);
  }
  await server.stop();
  expect(await both()).toEqual(['outage', 'outage']);
});

test("an upload's address is on the server's own origin, and its hash is confirmed", async () => {
  const sha256 = sha256Of(bytes);
  const url = await serve((request, response) =>
    request.resume().on('end', () => response.end(JSON.stringify({ url: 'https://cdn.invalid/x', sha256 }))),
  );
  expect(await new Blossom(url).upload(file, signer, signal)).toEqual({ url: `${url}/${sha256}`, sha256 });
  await expect(new Blossom(url).attach(file, signer, signal)).rejects.toThrow('did not confirm');
});

test('the local server takes no upload without an authorization for that blob', async () => {
  const { server } = await setUp();
  const permit = protocol.uploadAuthorization(sha256Of(Buffer.from('blob')), 0);
  const put = async (event) => {
    const headers = { authorization: `Nostr ${btoa(JSON.stringify(event))}` };
    return (await fetch(`${server.url}/upload`, { method: 'PUT', headers, body: 'blob' })).status;
  };
  expect(await put(signer.sign(permit))).toBe(200);
  expect(await put({ ...signer.sign(permit), content: 'changed' })).toBe(401);
  for (const missing of ['t', 'x', 'expiration']) {
    expect(await put(signer.sign({ ...permit, tags: permit.tags.filter(([name]) => name !== missing) }))).toBe(401);
  }
});

test.each([
  ['../../notes/plan.txt', 'plan.txt'],
  ['C:\\Users\\me\\Résumé 2.pdf', 'Résumé_2.pdf'],
  ['..', 'file'],
  ['.profile', 'profile'],
  ['-rf\0\n\u001b.png', 'rf_.png'],
  [`${'語'.repeat(300)}.txt`, `${'語'.repeat(65)}.txt`],
])('the name %j is kept inside its folder', (name, safe) => {
  expect(protocol.safeFileName(name)).toBe(safe);
});

test('an authorization reads the same as base64 and as base64url', async () => {
  let token = '';
  const url = await serve((request, response) => {
    token = request.headers.authorization.slice('Nostr '.length);
    response.writeHead(401).end();
  });
  await expect(new Blossom(url).upload(file, signer, signal)).rejects.toThrow('401');
  const bytes = Buffer.from(token, 'base64');
  expect([bytes.toString('base64'), bytes.toString('base64url')]).toEqual([token, token]);
  expect(protocol.isAuthentic(JSON.parse(bytes.toString()))).toBe(true);
});

test('a file that we cannot read is no outage of the server, and nothing is stored', async () => {
  const { server, client } = await setUp();
  const failure = new Error('the ledger is away');
  let readings = 0;
  async function* open() {
    yield bytes.subarray(0, 70_000);
    if (++readings > 1) throw failure;
    yield bytes.subarray(70_000);
  }
  await expect(client.attach({ ...file, open }, signer, signal)).rejects.toBe(failure);
  expect(server.blobs.size).toBe(1);
});
