import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { isLoopback } from '@elisym-fleet/web';
import pg from 'pg';
import { expect, inject, onTestFinished, test } from 'vitest';
import { startWithWeb } from '../support/web.ts';
import { createWorld, STACK_TRACE } from '../support/world.ts';

const WEB = ['--role', 'web'];
const BUTTON = '/actions/read';

/** Unlike `fetch`, it lets a test set Host and Sec-Fetch-Site. */
async function ask(url, headers = {}, method = 'GET') {
  const [response] = await once(
    request(url, { method, headers, agent: false }).end(method === 'POST' ? 'subject=' : undefined),
    'response',
  );
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

test('a host is loopback only if it can mean nothing else', () => {
  const others = ['0.0.0.0', '::', '', '127.0.0.1.example', '127.example', 'localhost.example', '192.0.2.1'];
  const loopback = ['127.0.0.1', '127.8.8.8', 'LocalHost', '::1', '[::1]'];
  expect([...others, ...loopback].filter(isLoopback)).toEqual(loopback);
});

test('with no password and no key, the pages answer only their own names and site, and explain each fault', async () => {
  const world = await createWorld();
  const { publicKey, address, configFile } = world.agent;
  await writeFile(
    configFile,
    `name = "seller"\npublic_key = "${publicKey}"\nrelays = ["${world.relays[0].url}"]\n[payment]\nnetwork = "devnet"\naddress = "${address}"\n`,
  );
  const { url, program } = await startWithWeb(world, WEB, { ANTHROPIC_API_KEY: undefined });
  const { host } = new URL(url);

  for (const path of ['/', '/queues', '/queues/', '/static/style.css']) {
    const { status, headers, body } = await ask(url + path, { host: 'localhost:18080' });
    expect(status, path).toBe(200);
    expect(body).not.toMatch(/(href|src)="(https?:)?\/\//);
    expect(headers).toMatchObject({
      'content-security-policy': expect.stringContaining("default-src 'none'; script-src 'self';"),
      'x-frame-options': 'DENY',
      'x-content-type-options': 'nosniff',
      'referrer-policy': 'same-origin',
      'cache-control': 'no-store',
    });
    expect((await ask(url + path, { host: 'rebound.example:7700' })).status).toBe(403);
  }
  expect((await ask(url)).body).toContain('no service is alive');

  for (const [headers, status] of [
    [{}, 303],
    [{ origin: url }, 303],
    [{ host: 'localhost:18080', origin: 'http://localhost:18080' }, 303],
    [{ 'sec-fetch-site': 'same-origin' }, 303],
    [{ 'sec-fetch-site': 'same-site' }, 403],
    [{ 'sec-fetch-site': 'cross-site', origin: url }, 403],
    [{ origin: 'http://127.0.0.1:1' }, 403],
    [{ origin: 'null' }, 403],
  ]) {
    expect((await ask(url + BUTTON, headers, 'POST')).status, JSON.stringify(headers)).toBe(status);
  }

  for (const [path, status, words] of [
    ['/jobs?status=lost', 400, 'status must be one of'],
    ['/jobs?since=soon', 400, 'is not a date'],
    ['/jobs?skill=%00', 400, 'NUL'],
    ['/jobs/abcd', 404, 'there is no job abcd'],
    ['/jobs/%00%ff', 404, 'hex digits'],
    ['/static/..%2fmain.js', 404, 'no such page'],
    ['/queues/static/..%2f..%2f..%2fmain.js', 404, 'Not Found'],
  ]) {
    expect(await ask(url + path), path).toMatchObject({ status, body: expect.stringContaining(words) });
  }

  const second = world.elisym(['start', '--headless', ...WEB, '--web-listen', host]);
  expect(await second.exited).toBe(1);
  expect(second.stderr).toContain('the port is taken');

  const admin = new pg.Client(inject('postgresUrl'));
  await admin.connect();
  onTestFinished(() => admin.end());
  const database = new URL(world.env.DATABASE_URL).pathname.slice(1);
  await admin.query(`alter database ${database} allow_connections false`);
  await admin.query('select pg_terminate_backend(pid, 10000) from pg_stat_activity where datname = $1', [database]);
  expect(await ask(url)).toMatchObject({ status: 503, body: expect.stringContaining('The database does not answer') });
  await admin.query(`alter database ${database} allow_connections true`);
  await expect.poll(async () => (await ask(url)).status).toBe(200);
  expect(await program.stop()).toBe(0);
  expect(program.output).not.toMatch(STACK_TRACE);
});

test('a wider address needs a password, which guards every path and is tried only so fast', async () => {
  const world = await createWorld();
  const wide = world.elisym(['start', '--headless', '--web-listen', '0.0.0.0:0']);
  expect(await wide.exited).toBe(2);
  expect(wide.stderr).toContain('set a password in ELISYM_WEB_PASSWORD');

  const password = 'grüße: 42';
  const file = join(world.folder, 'password');
  await writeFile(file, `${password}\n`);
  const { url, program } = await startWithWeb(world, WEB, { ELISYM_WEB_PASSWORD_FILE: file });
  const as = (secret) => ({ authorization: `Basic ${Buffer.from(`anyone:${secret}`).toString('base64')}` });
  for (const path of ['/', '/jobs', '/queues/api/queues', '/static/style.css']) {
    expect(await ask(url + path)).toMatchObject({ status: 401, headers: { 'www-authenticate': expect.any(String) } });
    expect((await ask(url + path, { ...as(password), host: 'fleet.example' })).status).toBe(200);
  }
  expect((await ask(url + BUTTON, { ...as(password), origin: 'http://other.example' }, 'POST')).status).toBe(403);

  const guesses = await Promise.all(Array.from({ length: 40 }, (_, n) => ask(url, as(`wrong ${n}`))));
  expect(new Set(guesses.map(({ status }) => status))).toEqual(new Set([401, 429]));
  expect((await ask(url, as(password))).status).toBe(429);
  await expect.poll(async () => (await ask(url, as(password))).status).toBe(200);
  expect(program.output).not.toContain(password);
});

test('a plain start sells without its pages when their password cannot be read', async () => {
  const world = await createWorld();
  const program = world.start({ env: { ELISYM_WEB_PASSWORD_FILE: join(world.folder, 'missing') } });
  await world.ready();
  await program.printed(/no web pages: cannot read the file/);
});
