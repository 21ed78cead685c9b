import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';

/** Bytes that lie somewhere else than in memory, and are read piece by piece. */
export interface Content {
  size: number;
  /** Reads from the start, as often as it is called. The bytes count only if the reading ends without an error. */
  open(): AsyncIterable<Buffer>;
}

export interface FileLabel {
  /** A stranger may have chosen it: see `safeFileName`. */
  name: string;
  mime: string;
}

/** A job's input or result, in the clear. */
export interface JobFile extends FileLabel, Content {}

export function contentOf(bytes: Buffer): Content {
  return {
    size: bytes.length,
    async *open() {
      yield bytes;
    },
  };
}

/** A regular file. Reading it fails if its size has changed since this call. */
export async function contentAt(path: string): Promise<Content> {
  const { size } = await stat(path);
  return {
    size,
    async *open() {
      const stream = createReadStream(path, { end: size });
      yield* stream;
      if (stream.bytesRead !== size) throw new Error(`${path} changed while it was read`);
    },
  };
}

/** Only for content whose size the caller has found small. */
export async function readWhole(content: Content): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for await (const piece of content.open()) pieces.push(piece);
  return Buffer.concat(pieces);
}

/** The same bytes, in pieces of `size`. The last may be shorter. */
export async function* inPieces(source: AsyncIterable<Buffer>, size: number): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let length = 0;
  for await (let rest of source) {
    while (length + rest.length >= size) {
      const end = rest.subarray(0, size - length);
      rest = rest.subarray(end.length);
      const piece = length > 0 ? Buffer.concat([...held, end]) : end;
      [held, length] = [[], 0];
      yield piece;
    }
    if (rest.length > 0) held.push(rest);
    length += rest.length;
  }
  if (length > 0) yield Buffer.concat(held);
}

/** SHA-256, in hex. */
export async function hashOf(content: Content): Promise<string> {
  const hash = createHash('sha256');
  for await (const piece of content.open()) hash.update(piece);
  return hash.digest('hex');
}

/** Whether it is UTF-8 with no NUL. */
export async function holdsText(content: Content): Promise<boolean> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  const decodes = (piece?: Buffer): boolean => {
    try {
      return !decoder.decode(piece, { stream: piece !== undefined }).includes('\0');
    } catch {
      return false;
    }
  };
  for await (const piece of content.open()) if (!decodes(piece)) return false;
  return decodes();
}
