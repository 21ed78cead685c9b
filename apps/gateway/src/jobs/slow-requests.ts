import type { IncomingMessage, ServerResponse } from 'node:http';

/** A request has `graceMs` to arrive, and more for each byte that has come, so that a large file fits on a slow line. */
const PACE = { graceMs: 15_000, bytesPerSec: 16_384 };

/** Answers 408 to a request whose body falls behind, and closes its connection. */
export function endIfSlow(request: IncomingMessage, response: ServerResponse, { graceMs, bytesPerSec } = PACE): void {
  const { socket } = request;
  const [began, before] = [performance.now(), socket.bytesRead];
  let timer = setTimeout(check, graceMs).unref();
  request.once('close', () => clearTimeout(timer));

  function check(): void {
    if (request.complete || socket.destroyed) return;
    const leftMs = began + graceMs + (1000 * (socket.bytesRead - before)) / bytesPerSec - performance.now();
    if (leftMs > 0) timer = setTimeout(check, Math.min(leftMs, graceMs)).unref();
    else if (response.headersSent) socket.destroy();
    else socket.end('HTTP/1.1 408 Request Timeout\r\nConnection: close\r\n\r\n', () => socket.destroy());
  }
}
