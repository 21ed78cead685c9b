import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { stat } from 'node:fs/promises';
import { promisify } from 'node:util';

const run = promisify(execFile);
const NOBODY = 65534;

/** Postgres refuses to run as root, and an ordinary user cannot reach a folder in root's home. */
const WAYS_FOR_ROOT = [
  // Root under another number: the files stay root's.
  { owner: 0, wrapper: ['unshare', '--user', '--map-user=1000', '--map-group=1000'] },
  // Where user namespaces are off, as in a default Docker container: nobody, with root's access to files.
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
  for (const { owner, wrapper } of WAYS_FOR_ROOT) {
    const [program = '', ...options] = wrapper;
    if (!(await run(program, [...options, 'true'], { timeout: 10_000 }).catch(() => false))) continue;
    if ((await stat(data)).uid !== owner) await run('chown', ['-R', `${owner}:${owner}`, data], { timeout: 60_000 });
    return wrapper;
  }
  throw new Error(
    'the embedded database cannot run as root here, because neither unshare nor setpriv (util-linux) works; ' +
      'run elisym as an ordinary user, or set DATABASE_URL',
  );
}

/** Runs a Postgres program on `data`, with none of our secrets and in its own process group, which Ctrl+C spares. */
export async function launch(
  command: string[],
  data: string,
  output: number,
  env: NodeJS.ProcessEnv,
): Promise<ChildProcess> {
  const [program = '', ...args] = [...(await wrapperFor(data)), ...command];
  return spawn(program, args, {
    cwd: data,
    env: { ...env, PATH: process.env.PATH, LC_ALL: 'C', TZ: 'UTC', PGDATA: data },
    detached: true,
    stdio: ['ignore', output, output],
  });
}
