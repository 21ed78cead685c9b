import { once } from 'node:events';
import { openSync, writeFileSync } from 'node:fs';
import { execa } from 'execa';
import { findOnPath } from './programs.ts';
import { SYSTEM_PATH } from './system.ts';

/** Far above the ids of people, services and containers. */
const FIRST_UID = 2_000_000_000;
const UIDS = 1_000_000;
const SETUP_MS = 10_000;
/**
 * Keeps a new user namespace alive until we have mapped its ids. The second shell starts after that, and so has the
 * right to forbid further namespaces inside. Where /proc/sys is read-only it fails, and the namespace is used anyway.
 */
const HOLD = `echo; read go && exec /bin/sh -c 'echo 0 > /proc/sys/user/max_user_namespaces'`;

/**
 * The kernel does not limit root's processes, so root's scripts each run as a user of their own. They keep one
 * capability, which counts only in our user namespace, to read a skill whose files are root's alone.
 */
export interface UnprivilegedUsers {
  /** An open user namespace, for bubblewrap to join. */
  namespace: number;
  /** Returns a new user id, and the words to put before a command to run it as that user. */
  nextUser(): { id: number; prefix: string[] };
}

export const USER_SWITCH_CAPABILITIES = ['CAP_SETUID', 'CAP_SETGID', 'CAP_SETPCAP', 'CAP_DAC_OVERRIDE'];

let shared: Promise<UnprivilegedUsers | undefined> | undefined;

/** Absent for an ordinary user, and for a root that may not map ids, as in a rootless container. */
export function unprivilegedUsers(): Promise<UnprivilegedUsers | undefined> {
  shared ??= prepare().catch(() => undefined);
  return shared;
}

async function prepare(): Promise<UnprivilegedUsers | undefined> {
  const [unshare, setpriv] = ['unshare', 'setpriv'].map((name) => findOnPath(name, SYSTEM_PATH));
  if (process.getuid?.() !== 0 || !unshare || !setpriv) return undefined;
  const namespace = await openNamespace(unshare);
  let runs = 0;
  return {
    namespace,
    nextUser() {
      const id = FIRST_UID + (runs++ % UIDS);
      const only = '-all,+dac_override';
      const prefix = [
        ...[setpriv, `--reuid=${id}`, `--regid=${id}`, '--clear-groups', '--securebits=+no_setuid_fixup'],
        ...[`--inh-caps=${only}`, `--ambient-caps=${only}`, `--bounding-set=${only}`],
      ];
      return { id, prefix };
    },
  };
}

async function openNamespace(unshare: string): Promise<number> {
  const holder = execa(unshare, ['--user', '/bin/sh', '-c', HOLD], {
    env: {},
    extendEnv: false,
    timeout: SETUP_MS,
    reject: false,
  });
  try {
    await Promise.race([once(holder.stdout, 'data'), holder]);
    for (const map of ['uid_map', 'gid_map']) writeFileSync(`/proc/${holder.pid}/${map}`, '0 0 4294967295');
    const namespace = openSync(`/proc/${holder.pid}/ns/user`, 'r');
    holder.stdin.write('\n');
    await holder;
    return namespace;
  } finally {
    holder.stdin.end();
  }
}
