import WebSocket from 'ws';
import { backoff } from '../async/index.ts';
import { describeError } from '../log/index.ts';

const HANDSHAKE_MS = 8000;
/** A socket that has gone silent is found within three of these. */
const PING_MS = 3000;
/** A connection that lasted this long was a success, and the backoff starts over. */
const STEADY_MS = 10_000;
/** A longer message is skipped. Closing the connection would not help, since the relay would send it again. */
const MAX_MESSAGE_BYTES = 1 << 20;
const MAX_FRAME_BYTES = 32 << 20;
const MAX_UNSENT_BYTES = 1 << 20;

interface SocketEvents {
  open(): void;
  message(text: string): void;
  /** After every lost connection and every failed attempt. `code` is the WebSocket close code. */
  close(cause: string, code: number): void;
}

/** A WebSocket that reconnects for ever and notices a peer that has gone silent. */
export class SteadySocket {
  /** Unix milliseconds of the peer's last sign of life. */
  heardAt = 0;
  #socket: WebSocket | undefined;
  #timer: NodeJS.Timeout | undefined;
  #failures = 0;
  #closed = false;

  /** `url` is asked before each attempt. */
  constructor(
    private readonly url: (failures: number) => string,
    private readonly events: SocketEvents,
    private readonly options: WebSocket.ClientOptions = {},
  ) {
    this.#connect();
  }

  get connected(): boolean {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  /** The peer reads more slowly than we write. */
  get congested(): boolean {
    return (this.#socket?.bufferedAmount ?? 0) > MAX_UNSENT_BYTES;
  }

  /** Drops the message when not connected: `open` is the time to send what must arrive. */
  send(text: string): void {
    if (this.connected) this.#socket?.send(text);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#socket?.terminate();
  }

  #connect(): void {
    const socket = new WebSocket(this.url(this.#failures), {
      maxPayload: MAX_FRAME_BYTES,
      perMessageDeflate: false,
      // One stored event with broken UTF-8 would otherwise end every connection.
      skipUTF8Validation: true,
      ...this.options,
    });
    this.#socket = socket;
    const startedAt = performance.now();
    let cause: string | undefined;
    let openedAt = Number.POSITIVE_INFINITY;
    let unanswered = 0;
    let pings: NodeJS.Timeout | undefined;
    const giveUp = (why: string): void => {
      cause = why;
      socket.terminate();
    };
    const handshake = setTimeout(giveUp, HANDSHAKE_MS, 'it did not finish the handshake');
    const heard = (): void => {
      unanswered = 0;
      this.heardAt = Date.now();
    };

    socket.on('open', () => {
      clearTimeout(handshake);
      heard();
      openedAt = performance.now();
      pings = setInterval(() => {
        if (unanswered++ < 2) socket.ping();
        else giveUp('it fell silent');
      }, PING_MS);
      this.events.open();
    });
    socket.on('pong', heard);
    socket.on('ping', heard);
    socket.on('message', (data) => {
      heard();
      if (Buffer.isBuffer(data) && data.length <= MAX_MESSAGE_BYTES) this.events.message(data.toString());
    });
    socket.on('error', (error) => {
      cause ??= describeError(error);
    });
    socket.on('close', (code) => {
      clearTimeout(handshake);
      clearInterval(pings);
      if (this.#closed) return;
      this.#failures = performance.now() - openedAt > STEADY_MS ? 1 : this.#failures + 1;
      // The time that a failed attempt took counts towards the wait before the next.
      const waited = Number.isFinite(openedAt) ? 0 : performance.now() - startedAt;
      this.#timer = setTimeout(() => this.#connect(), Math.max(0, backoff(this.#failures) - waited));
      this.events.close(cause ?? 'the connection was closed', code);
    });
  }
}
