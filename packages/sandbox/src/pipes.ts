import { closeSync, constants, mkdtempSync, openSync, rmSync } from 'node:fs';
import { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execaSync } from 'execa';
import { SYSTEM_PATH } from './system.ts';

/*
 * Node gives a child sockets for its streams, and /dev/stdout cannot be opened on a socket. Nor can Node make a pipe,
 * so named ones are made, many with one command. Each serves one run, and has lost its name before any script starts.
 */

const BATCH = 32;

export interface Pipe {
  reader: Socket;
  /** The descriptor to give to the child. Close it here once the child has started. */
  writeEnd: number;
}

const spare: [read: number, write: number][] = [];

function refill(): void {
  const folder = mkdtempSync(join(tmpdir(), 'elisym-pipes-'));
  try {
    const paths = Array.from({ length: BATCH }, (_, index) => join(folder, String(index)));
    // A script may run as another user, and opens its own end anew.
    execaSync('mkfifo', ['-m', '622', ...paths], {
      env: { PATH: SYSTEM_PATH.join(':') },
      extendEnv: false,
      stdio: 'ignore',
    });
    for (const path of paths)
      spare.push([openSync(path, constants.O_RDONLY | constants.O_NONBLOCK), openSync(path, constants.O_WRONLY)]);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Returns an unused pipe, or undefined if none can be made. The caller then uses one of Node's sockets. */
export function takePipe(): Pipe | undefined {
  try {
    if (spare.length === 0) refill();
  } catch {
    return undefined;
  }
  const ends = spare.pop();
  if (!ends) return undefined;
  // A paused reader goes on reading until it has reached its high-water mark, even if the bytes come one at a time.
  const options = { fd: ends[0], readable: true, writable: false, highWaterMark: 1 };
  return { reader: new Socket(options), writeEnd: ends[1] };
}

export function closeWriteEnds(pipes: (Pipe | undefined)[]): void {
  for (const pipe of pipes) if (pipe) closeSync(pipe.writeEnd);
}
