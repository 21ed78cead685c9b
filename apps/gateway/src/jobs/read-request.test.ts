import { createHash, randomBytes } from 'node:crypto';
import { readWhole } from '@elisym-fleet/shared/files';
import { Hono } from 'hono';
import { expect, test } from 'vitest';
import { readRequest } from './read-request.ts';
import { uploadRoom } from './uploads.ts';

const LIMITS = { text: 5000, file: 300_000, jsonFile: 100_000 };
const BYTES = randomBytes(90_000);

/** Each call is a request from `from`. `meanwhile` runs while the request's file is held. */
function reader(limits = LIMITS, roomBytes = 10_000_000) {
  const uploads = uploadRoom(roomBytes);
  return async (init, { from = '192.0.2.1', meanwhile = async () => {} } = {}) => {
    let read = null;
    const app = new Hono().use((context, next) => {
      context.set('port', { trusted_proxies: [] });
      return uploads(context, next);
    });
    app.post('/', async (context) => {
      read = await readRequest(context, limits);
      if (read?.file) read = { ...read, file: (await readWhole(read.file)).toString('base64') };
      await meanwhile();
      return context.body(null);
    });
    const incoming = { socket: { remoteAddress: from } };
    expect((await app.request('/', { method: 'POST', duplex: 'half', ...init }, { incoming })).status).toBe(200);
    return read;
  };
}
const read = reader();
const json = (body) => ({ body: JSON.stringify(body) });
function form(...fields) {
  const body = new FormData();
  for (const [name, value] of fields) body.append(name, value);
  return { body };
}
const upload = (bytes = BYTES, name = 'scan.png') => ['file', new File([bytes], name)];

test('params arrive as they were written, for the skill to judge', async () => {
  const params = { n: 1, flags: [true, 'b'], size: { width: 2 } };
  expect(await read(json({ input: 'a', params }))).toEqual({ input: { text: 'a', params } });
});

test.each([[['a']], [null], [{ k: [[[[[[[[1]]]]]]]] }]])('params such as %j are malformed', async (params) => {
  expect(await read(json({ input: 'a', params }))).toMatchObject({ reason: 'malformed' });
});

test('the size of a body is judged before its shape', async () => {
  expect(await read(json({ params: { k: Array(60_000).fill([]) } }))).toMatchObject({ reason: 'input-too-large' });
});

test('the values of a body are counted before their shape is judged', async () => {
  const body = json({ input: 'a', params: { k: Array(40_000).fill([]) } });
  expect((await reader({ ...LIMITS, text: 600_000 })(body)).text).toBe('The body has more than 32768 values');
});

test('text in a code page is refused, and text in UTF-16 with its mark is read', async () => {
  const text = '{"input": "café"}';
  const garbled = { reason: 'malformed', text: expect.stringContaining('UTF-8') };
  expect(await read({ body: Buffer.from(text, 'latin1') })).toEqual(garbled);
  expect(await read({ body: Buffer.from(`\uFEFF${text}`, 'utf16le') })).toMatchObject({ input: { text: 'café' } });
  expect(await read(form(['input', new File([Buffer.from('café', 'latin1')], 'a.txt')]))).toEqual(garbled);
});

test('JSON and a form spell the same request, with its file', async () => {
  const base64 = BYTES.toString('base64');
  const sha256 = createHash('sha256').update(BYTES).digest('hex');
  const attachment = { name: 'Résumé_1.png', mime: 'image/png', size: BYTES.length, sha256 };
  const expected = { input: { text: 'a\nb', params: { n: 2 }, attachment }, file: base64, conversation: 'new' };
  const file = { name: '../Résumé 1.png', mime: 'IMAGE/PNG; x=1', base64: base64.replace(/.{76}/g, '$&\n') };
  expect(await read(json({ input: 'a\nb', params: { n: 2 }, file, conversation: 'new' }))).toEqual(expected);
  expect(
    await read(form(upload(BYTES, 'Résumé 1.png'), ['input', 'a\nb'], ['params', '{"n": 2}'], ['conversation', 'new'])),
  ).toEqual(expected);
});

test("a page's form has a field for each param, and what is left empty is not given", async () => {
  const fields = [
    ['input', 'é'],
    ['params.n', '2'],
    ['params.note', ''],
    ['params.tags', 'a'],
    ['params.tags', 'b'],
  ];
  const expected = { input: { text: 'é', params: { n: '2', tags: ['a', 'b'] } } };
  const empty = '--b\r\nContent-Disposition: form-data; name="file"; filename=""\r\n\r\n\r\n--b--\r\n';
  expect(await read(form(...fields))).toEqual(expected);
  expect(await read({ body: new URLSearchParams(fields) })).toEqual(expected);
  expect(await read({ body: empty, headers: { 'content-type': 'multipart/form-data; boundary=b' } })).toEqual({
    input: { text: '' },
  });
});

const multipart = (body, boundary = '; boundary=b') => ({
  body,
  headers: { 'content-type': `multipart/form-data${boundary}` },
});
const BEGUN = '--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\nhalf';
const endless = () =>
  new ReadableStream({
    start: (controller) => controller.enqueue(Buffer.from(BEGUN)),
    pull: (controller) => controller.enqueue(BYTES),
  });
const hungUp = () =>
  new ReadableStream({
    start: (controller) => controller.enqueue(Buffer.from(BEGUN)),
    pull: (controller) => controller.error(new Error('aborted')),
  });

test.for([
  ['two files', () => form(upload(), upload()), 'A request may have one file'],
  ['a file under another name', () => form(['photo', upload()[1]]), 'must be in the field "file"'],
  ['a text for a file', () => form(['file', 'scan.png']), 'must be an upload'],
  ['params that are no JSON', () => form(['params', 'n=2']), 'must be JSON'],
  ['a file over the limit', () => form(upload(Buffer.alloc(300_001))), 'over 300000 bytes'],
  ['a file with no end', () => multipart(endless()), 'over 300000 bytes'],
  ['too much text', () => form(['input', 'a'.repeat(3000)], ['params.b', 'b'.repeat(3000)]), 'over 5000 bytes'],
  ['too many fields', () => form(...Array(1100).fill(['x', ''])), 'more than 1000 fields'],
  ['a form that is cut short', () => multipart(BEGUN), 'not whole'],
  ['a form whose sender hangs up', () => multipart(hungUp()), 'not whole'],
  ['a form with no boundary', () => multipart(BEGUN, ''), 'not whole'],
  ['a form that is none', () => multipart('hello'), 'not whole'],
  ['a data URL for base64', () => json({ file: { base64: 'data:image/png;base64,AAAA' } }), 'not valid'],
  [
    'too large a file in JSON',
    () => json({ file: { base64: 'A'.repeat(140_000) } }),
    'as multipart/form-data it may have 300000',
  ],
])('%s is refused, with the cause', async ([, init, cause]) => {
  expect((await read(init())).text).toContain(cause);
});

test('one network fills only half of the room for uploads, and gets it back once it is answered', async () => {
  const small = reader(LIMITS, 300_000);
  async function meanwhile() {
    expect(await small(form(upload()))).toMatchObject({ reason: 'uploads' });
    expect(await small(form(upload()), { from: '192.0.2.2' })).toHaveProperty('file');
  }
  for (let time = 0; time < 3; time++) expect(await small(form(upload()), { meanwhile })).toHaveProperty('file');
});

test('a form does not get the room of a file in JSON, and its fields are counted before they are made', async () => {
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  expect((await read({ headers, body: `input="base64"${'x'.repeat(100_000)}` })).text).toContain('over 5000 bytes');
  expect((await read({ headers, body: `input=a${'&a'.repeat(1000)}` })).text).toContain('more than 1000 fields');
});
