import { once } from 'node:events';
import { createServer } from 'node:http';
import { startBlossom } from '@elisym-fleet/localnet';
import { generateNostrSecret } from '@elisym-fleet/shared/protocol';
import { expect, onTestFinished, test } from 'vitest';
import { blossomCheck } from './blossom.ts';
import { runCheck } from './check.ts';
import { lookUpName, nip05Url } from './nip05.ts';

const KEY = 'ab'.repeat(32);

async function serverThat(serve) {
  const server = createServer((request, response) => serve(response, request));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

const nameAt = async (serve) => lookUpName(new URL(`${await serverThat(serve)}/?name=bob`), KEY);
const listing = (names) => (response) => response.end(JSON.stringify({ names }));

test('a name is looked up over HTTPS in lower case, and a bare domain as "_"', () => {
  expect(nip05Url('Bob@Example.com').href).toBe('https://example.com/.well-known/nostr.json?name=bob');
  expect(nip05Url('example.com').search).toBe('?name=_');
});

test('a name holds only with our key, and browsers need the CORS header', async () => {
  const open = (response) => listing({ bob: KEY })(response.setHeader('access-control-allow-origin', '*'));
  expect((await nameAt(open)).status).toBe('ok');
  expect((await nameAt(listing({ bob: KEY }))).status).toBe('warning');
  for (const serve of [listing({ bob: 'cd'.repeat(32) }), listing({ eve: KEY }), (response) => response.end('<p>')]) {
    expect(await nameAt(serve)).toMatchObject({ status: 'failed', cure: expect.stringContaining(`"bob":"${KEY}"`) });
  }
});

test('a redirect to the right key is not followed', async () => {
  const outcome = await nameAt((response, { url }) =>
    url === '/moved' ? listing({ bob: KEY })(response) : response.writeHead(301, { location: '/moved' }).end(),
  );
  expect(outcome).toMatchObject({ status: 'failed', detail: expect.stringContaining('redirects') });
});

test('a server that errs or never answers fails its check with the cure', async () => {
  const erring = blossomCheck(await serverThat((response) => response.writeHead(502).end()));
  const silent = { ...blossomCheck(await serverThat(() => {})), timeoutMs: 50 };
  const cure = expect.stringContaining('blossom.server');
  expect((await Promise.all([erring, silent].map(runCheck))).flat()).toMatchObject([
    { status: 'failed', detail: expect.stringContaining('502'), cure },
    { status: 'failed', detail: expect.stringContaining('took more than'), cure },
  ]);
});

test('a file server that refuses our key fails its check if a skill returns files, and warns otherwise', async () => {
  const server = Object.assign(await startBlossom(), { answersHead: false });
  onTestFinished(() => server.stop());
  const check = (returnsFile) =>
    runCheck(blossomCheck(server.url, generateNostrSecret(), Promise.resolve([{ returnsFile }])));
  expect(await check(true)).toMatchObject([{ status: 'ok' }]);
  server.admitted = [];
  expect(await check(true)).toMatchObject([{ status: 'failed', cure: expect.stringContaining('admit npub1') }]);
  expect(await check(false)).toMatchObject([{ status: 'warning', detail: expect.stringContaining('403') }]);
});
