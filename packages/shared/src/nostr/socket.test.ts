import { once } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';
import { SteadySocket } from './socket.ts';

async function connected(copies, ageMs = 11_000) {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  await once(server, 'listening');
  const heard = [];
  const events = { open() {}, message: (text) => heard.push(text), close: (_, code) => heard.push(code) };
  const socket = Object.assign(new SteadySocket(() => `ws://127.0.0.1:${server.address().port}`, events), { copies });
  const [peer] = await once(server, 'connection');
  await vi.waitFor(() => expect(socket.connected).toBe(true), { timeout: 20_000 });
  vi.setSystemTime(Date.now() + ageMs);
  const rests = vi.spyOn(WebSocket.prototype, 'pause');
  onTestFinished(() => {
    vi.useRealTimers();
    rests.mockRestore();
    socket.close();
    server.close();
  });
  const sent = [];
  function send(count, length = 1) {
    for (let index = 0; index < count; index++) {
      sent.push(String(sent.length).padEnd(length));
      peer.send(sent.at(-1));
    }
  }
  const allHeard = () => vi.waitFor(() => expect(heard).toEqual(sent), { timeout: 20_000 });
  return { peer, heard, sent, send, allHeard, rests };
}

test.each([
  ['alone', 1, 200, undefined],
  ['quiet', 4, 10, undefined],
  ['newly connected', 4, 200, 0],
])('a socket that is %s does not rest', async (_, copies, messages, ageMs) => {
  const { send, allHeard, rests } = await connected(copies, ageMs);
  send(messages);
  await allHeard();
  expect(rests).not.toHaveBeenCalled();
});

test('a busy socket with company rests, and loses nothing of a flood or a farewell that comes meanwhile', async () => {
  const { peer, heard, sent, send, allHeard, rests } = await connected(4);
  send(200);
  await allHeard();
  expect(rests).toHaveBeenCalled();
  send(500, 10_000);
  await allHeard();
  send(200);
  peer.close(1009);
  await vi.waitFor(() => expect(heard).toEqual([...sent, 1009]), { timeout: 20_000 });
});
