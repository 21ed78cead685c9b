import { createHash } from 'node:crypto';
import { chmod, lstat, mkdir, readlink, realpath, stat, symlink } from 'node:fs/promises';
import { join } from 'node:path';

/** Only names the socket: the server listens on no TCP port. */
export const PORT = 5432;
export const SUPERUSER = 'elisym';

/** A socket's path holds 107 bytes on Linux and 103 on macOS; this leaves room for the longest name in the folder. */
const MAX_SOCKET_FOLDER_BYTES = 80;
/** Other characters have a meaning in some list that the path goes into: of hosts, socket folders or library folders. */
const PLAIN_PATH = /^[\w./-]+$/;

/** Where one embedded database lies. */
export interface Cluster {
  folder: string;
  data: string;
  logFile: string;
  /** A path of the sockets' folder that is short and plain enough to bind and connect to. */
  sockets: string;
  /** Shows in the title of each of the server's processes. */
  name: string;
  url: string;
}

const digest = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16);

/** The server trusts whoever reaches its socket, so this mode is all that guards the ledger. */
async function makePrivate(folder: string): Promise<void> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const found = await lstat(folder);
  if (!found.isDirectory()) throw new Error(`${folder} is not a folder; remove it`);
  if (found.uid !== process.getuid?.()) {
    throw new Error(`${folder} belongs to user ${found.uid}; run elisym as that user, or change its owner`);
  }
  await chmod(folder, 0o700);
}

/** The folder itself if its path is short and plain, or else a link to it that is. */
async function plainPathOf(folder: string): Promise<string> {
  if (PLAIN_PATH.test(folder) && folder.length <= MAX_SOCKET_FOLDER_BYTES) return folder;
  // Not TMPDIR, which can be long too.
  const links = `/tmp/elisym-${process.getuid?.()}`;
  await makePrivate(links);
  const link = join(links, digest(folder));
  await symlink(folder, link).catch(async (error: unknown) => {
    if ((await readlink(link).catch(() => undefined)) !== folder) throw error;
  });
  return link;
}

export async function prepareCluster(path: string): Promise<Cluster> {
  await mkdir(path, { recursive: true, mode: 0o700 });
  const folder = await realpath(path);
  await makePrivate(folder);
  await makePrivate(join(folder, 'run'));
  const sockets = await plainPathOf(join(folder, 'run'));
  // The name comes from the inode, so a moved folder still finds its server, and a copied one never takes the original's.
  const { dev, ino } = await stat(folder, { bigint: true });
  return {
    folder,
    data: join(folder, 'data'),
    logFile: join(folder, 'postgres.log'),
    sockets,
    name: `elisym-${digest(`${dev}:${ino}`)}`,
    url: `postgresql://${SUPERUSER}@localhost:${PORT}/postgres?host=${encodeURIComponent(sockets)}&sslmode=disable`,
  };
}
