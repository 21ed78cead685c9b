import type { Readable } from 'node:stream';

/** An ordinary script's messages are read without delay. */
const FREE_READS = 100;
/** A pipe holds 64 KiB, so with this pause after each read a script can still write about 10 MB a second. */
const PAUSE_MS = 5;

/** Reads what a program prints. One that writes without end is made to wait, so that it cannot keep this process busy. */
export function readSlowly(stream: Readable | null, onChunk: (chunk: Buffer) => void): void {
  let reads = 0;
  stream?.on('data', (chunk: Buffer) => {
    onChunk(chunk);
    if (++reads <= FREE_READS) return;
    stream.pause();
    setTimeout(() => stream.resume(), PAUSE_MS);
  });
}
