import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, request, type ServerResponse } from 'node:http';
import { connect, isIP, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Duplex, pipeline } from 'node:stream';
import { connect as secure } from 'node:tls';
import { errorCode } from '@elisym-fleet/shared/errors';
import { type AddressJudge, ForbiddenAddress, guardedLookup, isForbiddenHost } from '@elisym-fleet/shared/network';

const MAX_CONNECTIONS = 64;
const CONNECT_MS = 15_000;
const IDLE_MS = 600_000;
/** A Unix socket's path holds 107 bytes. */
const MAX_TMPDIR_BYTES = 60;
const HOP_HEADERS = ['connection', 'keep-alive', 'proxy-authorization', 'proxy-connection', 'upgrade'];

export interface Proxy {
  /** The path of its Unix socket. */
  path: string;
  /** Ends every connection, and removes the socket. */
  close(): void;
}

type Dial = (host: string, port: number, client: Duplex) => Promise<Socket>;

/** An HTTP proxy for one run, which connects only to addresses that `allows` accepts. */
export async function startProxy(allows: AddressJudge): Promise<Proxy> {
  const clients = new Set<Socket>();
  const upstreams = new Set<Socket>();
  const lookup = guardedLookup(allows);

  const dial: Dial = async (host, port, client) => {
    if (isForbiddenHost(host, allows)) throw new ForbiddenAddress(host);
    // Outgoing connections are counted too, since one client can ask for many by pipelining.
    if (upstreams.size >= MAX_CONNECTIONS) throw failure('EMFILE');
    const socket = connect({ host, port, lookup, allowHalfOpen: true, noDelay: true, timeout: CONNECT_MS });
    track(upstreams, socket);
    socket.on('timeout', () => socket.destroy(failure('ETIMEDOUT')));
    await once(socket, 'connect');
    if (client.destroyed) socket.destroy();
    return socket.setTimeout(IDLE_MS);
  };

  const server = createServer({ requireHostHeader: false }, (asked, answer) => {
    forward(asked, answer, dial).catch((error) => refuse(asked.socket, error));
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.on('connection', (socket) => track(clients, socket));
  server.on('connect', (asked, client, head) => {
    tunnel(asked, client, head, dial).catch((error) => refuse(client, error));
  });

  const base = Buffer.byteLength(tmpdir()) <= MAX_TMPDIR_BYTES ? tmpdir() : '/tmp';
  const path = join(base, `elisym-${randomUUID()}`);
  await once(server.listen(path), 'listening');
  // A failure to accept a connection affects only the script, and must not crash the worker.
  server.on('error', () => {});
  return {
    path,
    close() {
      server.close();
      for (const socket of [...clients, ...upstreams]) socket.destroy();
    },
  };
}

function track(open: Set<Socket>, socket: Socket): void {
  open.add(socket);
  socket.on('close', () => open.delete(socket)).on('error', () => socket.destroy());
}

function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

async function tunnel(asked: IncomingMessage, client: Duplex, head: Buffer, dial: Dial): Promise<void> {
  const url = new URL(`http://${asked.url}`);
  const upstream = await dial(hostOf(url), Number(url.port || 80), client);
  client.write('HTTP/1.1 200 Connection established\r\n\r\n');
  upstream.write(head);
  pipeline(client, upstream, () => {});
  pipeline(upstream, client, () => {});
}

async function forward(asked: IncomingMessage, answer: ServerResponse, dial: Dial): Promise<void> {
  const url = new URL(asked.url ?? '');
  // Some clients, such as axios, leave TLS to the proxy.
  const tls = url.protocol === 'https:';
  if (!tls && url.protocol !== 'http:') throw failure('EPROTONOSUPPORT');
  const host = hostOf(url);
  const socket = await dial(host, Number(url.port || (tls ? 443 : 80)), asked.socket);
  answer.on('close', () => socket.destroy());
  const onward = request({
    createConnection: () => (tls ? secure({ socket, host, servername: isIP(host) ? undefined : host }) : socket),
    method: asked.method,
    path: url.pathname + url.search,
    headers: { host: url.host, ...endToEnd(asked.headers) },
  });
  const reply = await new Promise<IncomingMessage>((resolve, reject) => {
    asked.pipe(onward.on('response', resolve).on('error', reject));
  });
  answer.writeHead(reply.statusCode ?? 502, reply.statusMessage, endToEnd(reply.headers));
  pipeline(reply, answer, () => {});
}

function endToEnd(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_HEADERS.includes(name)));
}

function failure(code: string): Error {
  return Object.assign(new Error(code), { code });
}

/** Tells the script only the error's code, since Node's messages quote addresses. */
function refuse(client: Duplex, error: unknown): void {
  const known = errorCode(error) ?? 'EPROTO';
  const [status, reason, code] =
    error instanceof ForbiddenAddress
      ? [403, 'The sandbox allows only public addresses', 'EACCES']
      : [502, `The sandbox could not connect (${known})`, known];
  const headers = `X-Error-Code: ${code}\r\nContent-Length: ${reason.length}\r\nConnection: close`;
  client.end(`HTTP/1.1 ${status} ${reason}\r\n${headers}\r\n\r\n${reason}`, () => client.destroy());
}
