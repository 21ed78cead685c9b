import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdir, rename, rm } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { pause } from '@elisym-fleet/shared/async';

// A claim is a listening Unix socket. The kernel closes it however its process ends, so unlike a pid in a file
// it cannot be mistaken for a zombie, another program or a process of another container.

type Kind = 'lock' | 'user';

export interface Claim {
  /** Whether any other live claim of this kind exists. */
  hasRivals(): Promise<boolean>;
  drop(): Promise<void>;
}

/** Longer than an initdb and a crash recovery on a slow disk. */
const LOCK_WAIT_MS = 180_000;

export function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => {
      socket.destroy();
      resolve(true);
    });
    // Any other error, such as a full backlog, does not show that the owner is gone.
    socket.on('error', ({ code }: NodeJS.ErrnoException) => resolve(code !== 'ECONNREFUSED' && code !== 'ENOENT'));
  });
}

export async function claim(folder: string, kind: Kind): Promise<Claim> {
  const id = randomBytes(6).toString('hex');
  const name = `${kind}-${id}`;
  const server = createServer((socket) => socket.destroy()).unref();
  // The socket gets its real name only once it listens. Before that, another process would delete it as a dead claim.
  await once(server.listen(join(folder, `new-${id}`)), 'listening');
  await rename(join(folder, `new-${id}`), join(folder, name));
  return {
    async hasRivals() {
      for (const other of await readdir(folder)) {
        if (other === name || !other.startsWith(`${kind}-`)) continue;
        if (await isListening(join(folder, other))) return true;
        await rm(join(folder, other), { force: true });
      }
      return false;
    },
    async drop() {
      server.close();
      await rm(join(folder, name), { force: true });
    },
  };
}

/** Runs `work` in one process at a time. Each makes its claim before it looks for others, so two can never both proceed. */
export async function exclusively<T>(folder: string, work: () => Promise<T>): Promise<T> {
  for (const deadline = performance.now() + LOCK_WAIT_MS; performance.now() < deadline; ) {
    const lock = await claim(folder, 'lock');
    try {
      if (!(await lock.hasRivals())) return await work();
    } finally {
      await lock.drop();
    }
    await pause(20 + Math.random() * 80);
  }
  throw new Error(`another elisym process has held ${folder} for ${LOCK_WAIT_MS / 1000} s; stop it and try again`);
}
