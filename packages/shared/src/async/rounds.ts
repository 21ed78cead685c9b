import type { DuplexOptions } from 'node:stream';
import { pause } from './repeat.ts';

const SECOND_MS = 1000;
/** With more copies than this, work would wait too long. */
export const MAX_COPIES = 4;
/** A round lasts this long for each copy. */
const ROUND_MS = 25;
const BUSY_MESSAGES = 30;
/** After a longer round there is no rest: more may be waiting, and servers drop a reader that falls behind. */
const ROUND_BYTES = 48 << 10;
/** For the TCP or TLS socket, which would otherwise wake for each packet during a rest, to put it in a buffer. */
export const UNBUFFERED: DuplexOptions = { highWaterMark: 1 };

/** The beats that someone waits for, by their times. */
const beats = new Map<number, Promise<unknown>>();

/**
 * Every copy of a service is woken for each piece of the fleet's work, and a wake costs more than a piece that is
 * another's. So a busy copy that has company works in rounds, and rests between them. All rests of a process end on
 * one beat, so that one wake serves all its sources.
 */
export class Rounds {
  #times: number[] = [];

  /** It is busy from `perSecond` pieces on. */
  constructor(private readonly perSecond: number) {}

  count(): void {
    if (this.#times.push(performance.now()) > this.perSecond) this.#times.shift();
  }

  /** Ends so many beats from now. Undefined for a copy that is alone or has little to do. */
  rest(copies: number, rounds = 1): Promise<unknown> | undefined {
    const now = performance.now();
    const busySince = this.#times.at(-this.perSecond) ?? Number.NEGATIVE_INFINITY;
    if (copies < 2 || now - busySince >= SECOND_MS) return undefined;
    const roundMs = ROUND_MS * Math.min(copies, MAX_COPIES);
    // A timer may fire a little early, and the round that it began must not come twice.
    const at = roundMs * (Math.floor(now / roundMs + 0.1) + rounds);
    const beat = beats.get(at) ?? pause(Math.ceil(at - now)).then(() => beats.delete(at));
    beats.set(at, beat);
    return beat;
  }
}

/** Rests a connection whose messages `copies` processes all hear. Tell the returned function each message's length. */
export function readInRounds(
  connection: { pause(): unknown; resume(): unknown },
  copies: () => number,
): (bytes: number) => void {
  const rounds = new Rounds(BUSY_MESSAGES);
  let roundBytes: number | undefined;
  function endRound(): void {
    const rest = (roundBytes ?? 0) < ROUND_BYTES && rounds.rest(copies());
    roundBytes = undefined;
    if (!rest) return;
    connection.pause();
    void rest.then(() => connection.resume());
  }
  return (bytes) => {
    if (copies() < 2) return;
    rounds.count();
    if (roundBytes === undefined) setImmediate(endRound);
    roundBytes = (roundBytes ?? 0) + bytes;
  };
}
