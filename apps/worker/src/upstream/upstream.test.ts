// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is how a header of a skill names a variable
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { contentOf, readWhole } from '@elisym-fleet/shared/files';
import { expect, onTestFinished, test } from 'vitest';
import { openRunner, skillOf } from '../../../../tests/support/runner.ts';
import { EmptyResult, Fatal, Outage } from '../failures.ts';

const KEY = 'open/sesame+1=';
const PNG = Buffer.from([0x89, 0x50, 0x4e, 0x47, 0, 1, 2]);

/** A skill in front of a server that answers each POST as `answer` says: with a status, a type, a body and headers. */
async function selling(answer, { body = 'json', host = '127.0.0.1', env = { KEY }, settings, ...fields } = {}) {
  const calls = [];
  const probes = { status: 405, seen: [] };
  const server = createServer(async (request, response) => {
    if (request.method === 'HEAD') return probes.seen.push(request.headers) && response.writeHead(probes.status).end();
    calls.push({ url: request.url, headers: request.headers, body: await buffer(request) });
    const [status, type, sent, headers] = (Array.isArray(answer) ? answer : answer(calls.at(-1), response)) ?? [];
    if (status) response.writeHead(status, { ...(type && { 'content-type': type }), ...headers }).end(sent);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  const { port } = server.address();
  const headers = { Authorization: 'Bearer ${KEY}', 'X-Extra': '${EXTRA}', 'X-Api-Key': 'written-in-place' };
  const work = { mode: 'http', url: `http://${host}:${port}/do?a=1`, body, headers };
  const skill = skillOf(work, { network: 'host', env: ['KEY', 'EXTRA'], optionalEnv: ['EXTRA'], ...fields });
  const opened = await openRunner([skill], { env, ...settings });
  await opened.runner.probe();
  const files = [];
  const onFiles = async (made) => void files.push(await readWhole(made[0]));
  const run = (job) =>
    opened.runner
      .run(
        skill,
        { id: 'j', input: { text: 'hi', params: { n: 2 } }, ...job },
        { signal: new AbortController().signal, onFiles },
      )
      .catch((error) => error);
  return { ...opened, run, calls, probes, files, stop, restart: () => server.listen(port, '127.0.0.1') };
}

test.each([
  ['json', 'application/json', '{"job":"j","input":"hi","params":{"n":2}}'],
  ['params', 'application/json', '{"n":2}'],
  ['raw', 'text/plain; charset=utf-8', 'hi'],
])("body: %s is posted as %s, with the key and the job's id", async (body, type, sent) => {
  const { run, calls, probes } = await selling([200, 'text/plain', 'done'], { body });
  expect(await run()).toEqual({ text: 'done' });
  const headers = { authorization: `Bearer ${KEY}`, 'idempotency-key': 'j', 'content-type': type };
  expect(calls).toMatchObject([{ url: '/do?a=1', headers, body: Buffer.from(sent) }]);
  expect(calls[0].headers).not.toHaveProperty('x-extra');
  expect(probes.seen.map(({ authorization }) => authorization)).toEqual([undefined]);
});

test("a file goes to the server and comes back, and its customer's type adds no header", async () => {
  const bytes = Buffer.alloc(3 * 2 ** 20, PNG);
  const { run, calls, files } = await selling(({ body }) => [200, 'image/png', body], { body: 'raw' });
  const result = await run({ file: { name: 'a', mime: 'a/b\r\nx-admin: 1', ...contentOf(bytes) } });
  expect(result).toEqual({ text: 'result.png', files: [{ name: 'result.png', mime: 'image/png' }] });
  expect(files[0].equals(bytes)).toBe(true);
  expect(calls[0].headers['content-type']).toBe('application/octet-stream');
});

test.each([
  [[200, 'text/plain; charset=iso-8859-1', Buffer.from('café', 'latin1')], {}, { text: 'café' }],
  [[201, undefined, 'plain'], { outputMime: '*/*' }, { text: 'plain' }],
  [[200, 'text/plain', 'a,b'], { outputMime: 'text/csv' }, { files: [{ name: 'result.csv' }] }],
  [[400, 'text/plain', 'Not a\ndomain.'], {}, { text: 'The provider refused: Not a domain.', refused: true }],
  [
    [422, 'application/json', '{"detail":[{"msg":"Too long","input":"hi"}]}'],
    {},
    { text: 'The provider refused: Too long' },
  ],
  [[400, 'application/json', '{"error":{"message":"No."}}'], {}, { text: 'The provider refused: No.' }],
  [[400, 'text/html', '<h1>nginx</h1>'], {}, { text: 'The provider refused: no reason was given.' }],
])('the answer %j to a skill with %j gives %j', async (answer, fields, result) => {
  expect(await (await selling(answer, fields)).run()).toMatchObject(result);
});

test.each([
  [[429], {}, Outage, 'HTTP 429'],
  [[502], {}, Outage, 'HTTP 502'],
  [[503], {}, Outage, 'HTTP 503'],
  [() => undefined, { scriptTimeoutMs: 50 }, Outage, 'no answer within'],
  [(_, out) => void out.writeHead(200).write('half', () => out.destroy()), {}, Outage, 'cannot be reached'],
  [[500, 'text/plain', 'it broke'], {}, Error, 'HTTP 500; it broke'],
  [[202, 'text/plain', 'queued'], {}, Error, 'the result itself'],
  [[307, 'text/plain', '', { location: '/elsewhere' }], {}, Error, 'no redirect is followed'],
  [[200, 'text/plain', ' \n'], {}, EmptyResult, 'empty'],
  [[200, 'application/json', '{"error":"no"}'], { outputMime: 'image/png' }, Error, 'promises image/png'],
  [[200, 'text/plain', gzipSync(KEY), { 'content-encoding': 'gzip' }], {}, Error, 'compressed'],
  [[200, 'image/png', PNG], { settings: { blossom: { max_output_bytes: 6 } } }, Fatal, 'over 6 bytes'],
  [
    (_, out) => void out.write(Buffer.alloc(2 ** 21)),
    { settings: { blossom: { max_output_bytes: 6 } } },
    Fatal,
    'over 6',
  ],
])('failure %# is not sold, and says what happened', async (answer, fields, kind, message) => {
  const { run, calls } = await selling(answer, fields);
  const error = await run();
  expect([error.constructor, error.message]).toEqual([kind, expect.stringContaining(message)]);
  expect(calls.length).toBeLessThan(2);
});

test.each([200, 400, 401, 500])('a key that an answer of %i echoes reaches nobody', async (status) => {
  const echo = `${KEY} ${encodeURIComponent(KEY)} open\\/sesame\\u002B1= written-in-place`;
  const { text, message } = await (await selling([status, 'text/plain', echo])).run();
  expect(text ?? message).not.toMatch(/sesame|written/);
  expect(text ?? message).toMatch(status === 401 ? /check the key/ : /(\[secret\] ?){4}/);
});

test('a file that holds the key, even across two of its pieces, is not delivered', async () => {
  const { run, files } = await selling([
    200,
    'image/png',
    Buffer.concat([Buffer.alloc(2 ** 18 - 5), Buffer.from(KEY)]),
  ]);
  expect([await run(), files]).toEqual([expect.any(Fatal), []]);
});

test.each([
  [{ network: 'public' }, 'add network: host'],
  [{ network: 'public', host: 'localhost' }, 'add network: host'],
  [{ env: {} }, 'needs KEY, which is not set'],
  [{ env: { KEY: 'two\nlines' } }, 'not one line'],
])('a skill with %j is closed, and sends no job', async (fields, reason) => {
  const { run, calls, closedBecause } = await selling([200, 'text/plain', 'done'], fields);
  expect([closedBecause(), (await run()).message]).toEqual(Array(2).fill(expect.stringContaining(reason)));
  expect(calls).toEqual([]);
});

test('a server that goes down closes the skill, and it opens again with no job', async () => {
  const { run, stop, restart, closedBecause } = await selling([200, 'text/plain', 'done']);
  expect(closedBecause()).toBeUndefined();
  stop();
  expect(await run()).toBeInstanceOf(Outage);
  expect(closedBecause()).toContain('cannot be reached');
  restart();
  await expect.poll(closedBecause, { timeout: 20_000 }).toBeUndefined();
});

test('where the probe passes, it takes two waiting jobs to close the skill, and one answer to open it', async () => {
  let answer = [503, 'text/plain', 'busy', { 'retry-after': '7' }];
  const { run, closedBecause } = await selling(() => answer);
  expect([(await run()).retryAfterMs, (await run()).retryAfterMs, closedBecause()]).toEqual([7000, 7000, undefined]);
  await run({ id: 'other' });
  expect(closedBecause()).toContain('HTTP 503');
  answer = [200, 'text/plain', 'done'];
  expect([await run(), closedBecause()]).toEqual([{ text: 'done' }, undefined]);
});
