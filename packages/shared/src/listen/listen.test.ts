import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { UsageError } from '../errors/index.ts';
import { limitConnections, listen, parseListen } from './index.ts';

function server() {
  const made = createServer();
  onTestFinished(() => void made.close());
  return made;
}

test('an address is a host and a port, with an IPv6 host in brackets', () => {
  expect(parseListen('--at', '0.0.0.0:80', 1)).toMatchObject({ host: '0.0.0.0', port: 80 });
  expect(parseListen('--at', '[::1]:80', 1)).toMatchObject({ host: '::1', port: 80 });
  for (const text of ['', '80', ':80', 'localhost', 'localhost:65536', '::1:80', '[1]:80', 'http://localhost:80']) {
    expect(() => parseListen('--at', text, 1)).toThrow(UsageError);
  }
});

test('a default port that is taken moves, and a chosen one is an error', async () => {
  const first = new URL(await listen(server(), parseListen('--at', '127.0.0.1:0', 1)));
  const moved = new URL(await listen(server(), parseListen('--at', undefined, Number(first.port))));
  expect(moved.port).not.toBe(first.port);
  await expect(listen(server(), parseListen('--at', first.host, 1))).rejects.toThrow(/taken.*--at/);
});

test('idle connections stay open while there is room, and then give way to new ones', async () => {
  const crowded = server().on('request', (_, response) => response.end());
  limitConnections(crowded, 4);
  const { port } = new URL(await listen(crowded, parseListen('--at', '127.0.0.1:0', 1)));
  const sockets = [];
  async function ask() {
    const socket = connect(port, '127.0.0.1');
    onTestFinished(() => void socket.destroy());
    await once(crowded, 'connection');
    sockets.push(socket);
    socket.write('GET / HTTP/1.1\r\nHost: here\r\n\r\n');
    return String(await once(socket, 'data'));
  }
  for (let count = 0; count < 3; count++) expect(await ask()).toContain('timeout=620');
  expect(sockets.map(({ closed }) => closed)).toEqual([false, false, false]);
  for (let count = 0; count < 6; count++) expect(await ask()).toContain('200 OK');
  await expect.poll(() => sockets[0].closed).toBe(true);
});
