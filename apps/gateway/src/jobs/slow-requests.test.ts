import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { endIfSlow } from './slow-requests.ts';

test('a body gets more time for what has come of it, and 408 once it falls behind', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  onTestFinished(() => vi.useRealTimers());
  const server = createServer(endIfSlow);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const socket = connect(server.address().port, '127.0.0.1');
  socket.write('POST / HTTP/1.1\r\nHost: here\r\nContent-Length: 999999\r\n\r\n');
  const [request] = await once(server, 'request');
  socket.write(Buffer.alloc(16_384));
  await once(request, 'data');

  vi.advanceTimersByTime(15_900);
  expect(request.socket.writableEnded).toBe(false);
  vi.advanceTimersByTime(200);
  expect(String(await once(socket, 'data'))).toContain('408');
});
