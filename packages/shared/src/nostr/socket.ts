import WebSocket from 'ws';
import { backoff, Rounds } from '../async/index.ts';
import { describeError } from '../log/index.ts';

const HANDSHAKE_MS = 8000;
/** A socket that has gone silent is found within three of these. */
const PING_MS = 3000;
/** A connection that lasted this long was a success, and the backoff starts over. */
const STEADY_MS = 10_000;
/** A longer message is skipped. Only a far longer one ends the connection, since a relay would send it again. */
const MAX_MESSAGE_BYTES = 1 << 20;
const MAX_FRAME_BYTES = 32 << 20;
const MAX_UNSENT_BYTES = 1 << 20;
const BUSY_MESSAGES = 30;
const REST_MS = 25;
/** After a longer round there is no rest: more may be waiting, and relays drop a reader that falls behind. */
const ROUND_BYTES = 48 << 10;
/** For the TCP or TLS socket, which would otherwise wake for each packet during a rest, to put it in a buffer. */
const UNBUFFERED = { highWaterMark: 1 };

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
  /** How many processes hear the same messages and divide them. */
  copies = 1;
  readonly #rounds = new Rounds(BUSY_MESSAGES, REST_MS);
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
      ...UNBUFFERED,
      ...this.options,
    });
    this.#socket = socket;
    const startedAt = Date.now();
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
    let roundBytes: number | undefined;
    const endRound = (): void => {
      // A peer that hangs up during a rest may take its close code with it. The next connection must hear it.
      const mayRest = (roundBytes ?? 0) < ROUND_BYTES && Date.now() - openedAt > STEADY_MS;
      const restMs = mayRest ? this.#rounds.restMs(this.copies) : 0;
      roundBytes = undefined;
      if (restMs === 0) return;
      socket.pause();
      setTimeout(() => socket.resume(), restMs).unref();
    };

    socket.on('open', () => {
      clearTimeout(handshake);
      heard();
      openedAt = Date.now();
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
      if (!Buffer.isBuffer(data)) return;
      this.#rounds.count();
      if (roundBytes === undefined && this.copies > 1) setImmediate(endRound);
      if (this.copies > 1) roundBytes = (roundBytes ?? 0) + data.length;
      if (data.length <= MAX_MESSAGE_BYTES) this.events.message(data.toString());
    });
    socket.on('error', (error) => {
      cause ??= describeError(error);
    });
    socket.on('close', (code) => {
      clearTimeout(handshake);
      clearInterval(pings);
      if (this.#closed) return;
      this.#failures = Date.now() - openedAt > STEADY_MS ? 1 : this.#failures + 1;
      // An attempt that hung has done its waiting.
      const waited = Number.isFinite(openedAt) ? 0 : Date.now() - startedAt;
      this.#timer = setTimeout(() => this.#connect(), Math.max(0, backoff(this.#failures) - waited));
      this.events.close(cause ?? 'the connection was closed', code);
    });
  }
}
