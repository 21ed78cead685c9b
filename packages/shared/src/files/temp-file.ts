import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Content } from './content.ts';

const READ_BYTES = 256 * 1024;

/** Node warns of a handle that the garbage collector closes, and a command may leave its files open until it exits. */
const openHandles = new Set<FileHandle>();

export class TooLarge extends Error {}

/**
 * Bytes in the temporary folder, in a file that has no name. No other program can find it, and its room is freed by
 * `close` or by the end of this process, however that comes.
 */
export class TempFile implements Content {
  size = 0;
  /** Opened with the first byte, since most scripts leave no file. */
  #handle: FileHandle | undefined;

  /** Reads `source` to its end. Throws `TooLarge` as soon as it passes `maxBytes`. */
  static async from(source: AsyncIterable<Uint8Array>, maxBytes = Number.POSITIVE_INFINITY): Promise<TempFile> {
    const file = new TempFile();
    try {
      for await (const piece of source) {
        if (file.size + piece.length > maxBytes) throw new TooLarge(`it is larger than ${maxBytes} bytes`);
        await file.#append(piece);
      }
      return file;
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  /** For one child process to read from its start. Undefined if the file is empty. */
  get descriptor(): number | undefined {
    return this.#handle?.fd;
  }

  readonly open = (): AsyncIterable<Buffer> => this.#read(0, this.size);

  /** Up to `size` bytes, from `start` on. */
  slice(start: number, size: number): Content {
    const end = Math.min(this.size, start + size);
    return { size: end - start, open: () => this.#read(start, end) };
  }

  async close(): Promise<void> {
    if (this.#handle && openHandles.delete(this.#handle)) await this.#handle.close();
  }

  async #append(piece: Uint8Array): Promise<void> {
    if (!this.#handle) {
      const path = join(tmpdir(), `elisym-file-${randomUUID()}`);
      this.#handle = await open(path, 'wx+', 0o600);
      openHandles.add(this.#handle);
      await unlink(path);
    }
    for (let rest = piece; rest.length > 0; ) {
      const { bytesWritten } = await this.#handle.write(rest, 0, rest.length, this.size);
      this.size += bytesWritten;
      rest = rest.subarray(bytesWritten);
    }
  }

  async *#read(start: number, end: number): AsyncGenerator<Buffer> {
    for (let at = start; this.#handle && at < end; ) {
      const piece = Buffer.allocUnsafe(Math.min(READ_BYTES, end - at));
      const { bytesRead } = await this.#handle.read(piece, 0, piece.length, at);
      if (bytesRead === 0) throw new Error('a temporary file was cut short');
      at += bytesRead;
      yield piece.subarray(0, bytesRead);
    }
  }
}
