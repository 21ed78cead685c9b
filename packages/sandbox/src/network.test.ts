import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { createSandbox } from './index.ts';
import { findBridge } from './network.ts';
import { startProxy } from './proxy.ts';

/** A loopback address that stands for the internet. */
const OUTSIDE = '127.0.0.2';
const allows = (ip) => ip === OUTSIDE;
const folder = mkdtempSync(join(tmpdir(), 'network-'));
const cert = join(folder, 'cert.pem');
const servers = [];
const ports = { http: 0, https: 0, inner: 0 };
let innerConnections = 0;

beforeAll(async () => {
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout - -out ${cert}`;
  const key = execFileSync('openssl', [...request.split(' '), '-addext', `subjectAltName=IP:${OUTSIDE}`], {
    stdio: 'pipe',
  });
  const answer = (asked, reply) => {
    if (asked.url === '/inward') reply.writeHead(302, { location: `http://127.0.0.1:${ports.inner}` }).end();
    else if (asked.method === 'POST') asked.pipe(reply);
    else reply.end('hello');
  };
  const listen = async (server, host) => {
    servers.push(server);
    await once(server.listen(0, host), 'listening');
    return server.address().port;
  };
  const inner = createServer(answer).on('connection', () => innerConnections++);
  ports.http = await listen(createServer(answer), OUTSIDE);
  ports.https = await listen(createSecureServer({ key, cert: readFileSync(cert) }, answer), OUTSIDE);
  ports.inner = await listen(inner, '127.0.0.1');
});
afterAll(() => {
  for (const server of servers) server.close().closeAllConnections();
  rmSync(folder, { recursive: true });
});

async function run(script, { network = 'public', ...options } = {}) {
  const sandbox = await createSandbox('bubblewrap', { PATH: '/usr/bin:/bin' }, 1, { allows, ...options });
  const urls = { PLAIN: `http://${OUTSIDE}:${ports.http}`, SECURE: `https://${OUTSIDE}:${ports.https}` };
  const trust = { CURL_CA_BUNDLE: cert, SSL_CERT_FILE: cert, NODE_EXTRA_CA_CERTS: cert };
  const { stdout, stderr } = await sandbox.run({
    command: ['sh', '-c', script],
    folder,
    cwd: folder,
    jobId: 'job',
    stdin: '',
    network,
    env: { ...urls, ...trust },
    timeoutMs: 30_000,
    maxOutputBytes: 10_000,
    signal: new AbortController().signal,
  });
  return stdout + stderr;
}

test('curl, Python and Node reach an allowed address, with and without TLS', async () => {
  const output = await run(`for url in $PLAIN $SECURE; do
    curl -sS $url; echo
    python3 -c 'import sys, urllib.request as r; print(r.urlopen(sys.argv[1]).read().decode())' $url
    node -e 'const url = process.argv[1];
      fetch(url).then((reply) => reply.text()).then(console.log);
      require(url.split(":")[0]).get(url, (reply) => reply.on("data", (data) => console.log(String(data))));' $url
  done`);
  expect(output).toBe('hello\n'.repeat(8));
});

test.each([
  ['Perl', findBridge()],
  ['Node', findBridge([])],
])('the bridge in %s carries megabytes both ways', async (_, bridge) => {
  const script = `head -c 3000000 /dev/urandom > /tmp/sent
    for url in $PLAIN $SECURE; do curl -sS --data-binary @/tmp/sent $url | cmp - /tmp/sent && echo same; done`;
  expect(await run(script, { bridge })).toBe('same\nsame\n');
});

test('an inner address is reached by no name, spelling, redirect or way round the proxy', async () => {
  const before = innerConnections;
  const output = await run(`
    for host in 127.0.0.1 localhost 2130706433 '[::ffff:127.0.0.1]'; do
      curl -s --noproxy '' -o /dev/null -w '%{http_code} ' http://$host:${ports.inner}
      curl -s --noproxy '' --proxytunnel -w '%{http_connect} ' http://$host:${ports.inner}
    done
    curl -sL --noproxy '' $PLAIN/inward; echo
    curl -s --noproxy '*' http://127.0.0.1:${ports.inner}; echo $?`);
  expect(output).toBe(`${'403 '.repeat(8)}The sandbox allows only public addresses\n7\n`);
  expect(innerConnections).toBe(before);
});

test('by default loopback is refused, and Node is told why', async () => {
  const script = `node -e 'fetch(process.env.PLAIN).catch(({ cause }) => console.log(cause.code, cause.message))'`;
  expect(await run(script, { allows: undefined })).toMatch(/^EACCES .* allows only public addresses\n$/);
});

test('network none reaches nothing, and host reaches loopback', async () => {
  const script = 'curl -s $PLAIN || echo $?';
  expect([await run(script, { network: 'none' }), await run(script, { network: 'host' })]).toEqual(['7\n', 'hello']);
});

test('the proxy answers nonsense with an error, bounds its connections, and ends them when it closes', async () => {
  const proxy = await startProxy((ip) => ip === '127.0.0.1' || ip === '::1');
  const send = (line) => {
    const socket = connect(proxy.path).on('error', () => {});
    socket.write(`${line} HTTP/1.1\r\n\r\n`);
    return socket;
  };
  for (const line of ['CONNECT :', 'CONNECT localhost:99999', 'GET /', 'GET ftp://localhost/', '\0']) {
    expect(await text(send(line))).toMatch(/^HTTP\/1.1 (400|502) /);
  }

  const answers = [];
  const sockets = [];
  for (let n = 0; n < 70; n++) {
    const socket = send(`CONNECT localhost:${ports.inner}`);
    sockets.push(socket);
    answers.push(await new Promise((resolve) => socket.once('data', resolve).once('close', resolve)));
  }
  expect(answers.filter((answer) => String(answer).includes(' 200 ')).length).toBe(64);
  proxy.close();
  await expect.poll(() => sockets.every((socket) => socket.destroyed)).toBe(true);
  expect(existsSync(proxy.path)).toBe(false);
});
