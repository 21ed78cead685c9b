import { open, stat } from 'node:fs/promises';
import { execa } from 'execa';

const NOBODY = 65534;

/** Postgres refuses to run as root, yet an ordinary user cannot reach a folder in root's home. Either wrapper solves both. */
const WRAPPERS_FOR_ROOT = [
  // In a user namespace root appears as user 1000, and the files stay root's.
  { owner: 0, wrapper: ['unshare', '--user', '--map-user=1000', '--map-group=1000'] },
  // Where user namespaces are off, as in a default Docker container, run as nobody and keep root's access to files.
  {
    owner: NOBODY,
    wrapper: [
      'setpriv',
      `--reuid=${NOBODY}`,
      `--regid=${NOBODY}`,
      '--clear-groups',
      '--securebits=+no_setuid_fixup',
      '--inh-caps=+dac_override',
      '--ambient-caps=+dac_override',
    ],
  },
];

async function wrapperFor(data: string): Promise<string[]> {
  if (process.getuid?.() !== 0) return [];
  for (const { owner, wrapper } of WRAPPERS_FOR_ROOT) {
    const [program = '', ...options] = wrapper;
    if ((await execa(program, [...options, 'true'], { timeout: 10_000, reject: false })).failed) continue;
    if ((await stat(data)).uid !== owner) await execa('chown', ['-R', `${owner}:${owner}`, data], { timeout: 60_000 });
    return wrapper;
  }
  throw new Error(
    'the embedded database cannot run as root here, because neither unshare nor setpriv (util-linux) works; ' +
      'run elisym as an ordinary user, or set DATABASE_URL',
  );
}

export interface Launched {
  succeeded: Promise<boolean>;
  hasEnded(): boolean;
}

/** Runs a Postgres program on `data`. It gets none of our secrets, and its own process group so that Ctrl+C spares it. */
export async function launch(
  command: string[],
  data: string,
  logFile: string,
  env: NodeJS.ProcessEnv,
): Promise<Launched> {
  const [program = '', ...args] = [...(await wrapperFor(data)), ...command];
  // The server outlives us, so it gets the file itself. execa's `file` option would pipe the log through this process.
  const log = (await open(logFile, 'a', 0o600)).createWriteStream();
  const child = execa(program, args, {
    cwd: data,
    env: { ...env, PATH: process.env.PATH, LC_ALL: 'C', TZ: 'UTC', PGDATA: data },
    extendEnv: false,
    detached: true,
    stdio: ['ignore', log, log],
    reject: false,
  });
  child.unref();
  let ended = false;
  const succeeded = child.then(({ failed }) => {
    ended = true;
    return !failed;
  });
  log.end();
  return { succeeded, hasEnded: () => ended };
}
