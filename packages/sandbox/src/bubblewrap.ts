import { lstatSync, readlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import type { TempFile } from '@elisym-fleet/shared/files';
import { describeError } from '@elisym-fleet/shared/log';
import { apparmorCure } from './apparmor.ts';
import { ENTRY_BYTES, STDIN, TEMPORARY_FOLDERS } from './entries.ts';
import type { ProxyAccess } from './network.ts';
import { outputFolder } from './output-files.ts';
import {
  type Command,
  DESCRIPTORS,
  describeFailure,
  type Outcome,
  type ProcessOptions,
  runProcess,
} from './process.ts';
import { findOnPath } from './programs.ts';
import { SYSTEM_FOLDERS, SYSTEM_PATH, systemSettings } from './system.ts';
import { type UnprivilegedUsers, USER_SWITCH_CAPABILITIES, unprivilegedUsers } from './unprivileged-users.ts';
import { USER_NAME, userFiles } from './user.ts';
import type { FileView } from './view.ts';
import { type Resources, wrap } from './wrapper.ts';

const MB = 1024 * 1024;
const PROBE = { timeoutMs: 10_000, maxOutputBytes: 100_000, cwd: '/', env: {}, stdin: '' };
const PROBE_RESOURCES: Resources = { memory_mb: 128, processes: 32, tmp_mb: 1 };
const OPT_OUT = 'or, to run scripts with all of your own rights, pass --sandbox none';

export interface Confinement {
  view: FileView;
  resources: Resources;
  network: 'none' | 'host' | ProxyAccess;
  /** Files to create inside the sandbox. */
  inputFiles?: { path: string; bytes: Buffer | TempFile }[];
  /** A folder on the host that the sandbox may write to, and its path inside. */
  writable?: { folder: string; path: string };
}

/** Runs a command that sees the system, its view read-only, and an empty /tmp. */
export type Confine = (command: Command, confinement: Confinement, options: ProcessOptions) => Promise<Outcome>;

/** The bubblewrap features that work on this machine. */
interface Setup {
  bwrap: string;
  /** The output of `bwrap --help`, which shows the options that it has. */
  help: string;
  proc: boolean;
  root?: UnprivilegedUsers;
}

/** Starts a sandbox to learn whether one starts here. */
export async function probeBubblewrap(env: NodeJS.ProcessEnv): Promise<{ confine: Confine } | { problem: string }> {
  const bwrap = findOnPath('bwrap', env.PATH?.split(':') ?? SYSTEM_PATH);
  if (!bwrap) return noSandbox('bubblewrap is not installed; on Debian or Ubuntu run "sudo apt install bubblewrap"');

  let failure = '';
  try {
    const [{ stdout: help }, unprivileged] = await Promise.all([
      runProcess([bwrap, '--help'], PROBE),
      unprivilegedUsers(),
    ]);
    // Tries the strictest setup first. Many containers allow namespaces but not a fresh /proc; the host's would show
    // other processes, so the sandbox then gets none. There /proc/sys is often read-only too, which breaks --disable-
    // userns.
    const setups = [...new Set([unprivileged, undefined])].flatMap((root) =>
      [help, help.replaceAll('--disable-userns', '')].flatMap((options) =>
        [true, false].map((proc): Setup => ({ bwrap, help: options, proc, root })),
      ),
    );
    for (const setup of setups) {
      const confine = confiner(setup);
      const confinement: Confinement = { view: { shown: [], hidden: [] }, resources: PROBE_RESOURCES, network: 'none' };
      const outcome = await confine(['/bin/sh', '-c', ':'], confinement, PROBE);
      if (outcome.end === 0) return { confine };
      failure = describeFailure(outcome, PROBE);
      if (outcome.end === 'time-limit') break;
    }
  } catch (error) {
    failure = describeError(error);
  }
  const cure = apparmorCure() ?? 'allow unprivileged user namespaces';
  return noSandbox(`bubblewrap cannot start (${failure}); ${cure} (see docs/security.md)`);
}

const NO_SANDBOX = 'there is no sandbox for scripts';

function noSandbox(causeAndCure: string): { problem: string } {
  return { problem: `${NO_SANDBOX}: ${causeAndCure}, ${OPT_OUT}` };
}

/** Whether this reason for closing a skill is that the machine has no sandbox. */
export function isLackOfSandbox(reason: string | undefined): boolean {
  return reason?.startsWith(NO_SANDBOX) ?? false;
}

/** Why scripts cannot be sandboxed on this machine, if they cannot. */
export async function sandboxProblem(): Promise<string | undefined> {
  const probe = await probeBubblewrap(process.env);
  return 'problem' in probe ? probe.problem : undefined;
}

function confiner(setup: Setup): Confine {
  const { bwrap, help, proc, root } = setup;
  // No --new-session: runProcess has made one, and its kill must reach the sandbox's first process.
  const system = [
    ...['--unshare-ipc', '--unshare-pid', '--unshare-uts', '--unshare-cgroup-try', '--hostname', 'sandbox'],
    ...['--die-with-parent', '--cap-drop', 'ALL', ...userOptions(setup)],
    ...SYSTEM_FOLDERS.flatMap(showSystemFolder),
    ...systemSettings().flatMap(show),
    ...(proc ? ['--proc', '/proc'] : []),
    ...['--dev', '/dev'],
  ];
  return (command, { view, resources, network, inputFiles = [], writable }, options) => {
    const user = root?.nextUser();
    const files = [
      ...inputFiles,
      ...userFiles(user?.id ?? process.getuid?.() ?? 0, user?.id ?? process.getgid?.() ?? 0),
      { path: STDIN, bytes: Buffer.from(options.stdin) },
    ];
    const access = typeof network === 'object' ? network : undefined;
    const size = help.includes('--size') ? ['--size', String(resources.tmp_mb * MB)] : [];
    const args = [
      ...system,
      ...(network === 'host' ? [] : ['--unshare-net']),
      ...TEMPORARY_FOLDERS.flatMap((path) => [...size, '--tmpfs', path]),
      ...mountsOf(view),
      ...(access?.mounts ?? []),
      ...(writable ? ['--bind', writable.folder, writable.path] : []),
      ...files.flatMap(({ path }, index) => [
        '--dir',
        dirname(path),
        '--file',
        String(DESCRIPTORS.inputFiles + index),
        path,
      ]),
      ...(options.maxOutputFileBytes === undefined ? [] : ['--dir', outputFolder('/tmp')]),
      // These are held in memory with no limit on their size, so they are made read-only.
      ...[...view.hidden, '/dev', '/'].flatMap((path) => ['--remount-ro', path]),
      ...['--chdir', options.cwd, '--', ...(user?.prefix ?? [])],
      ...wrap(
        [...(access?.bridge ?? []), ...command],
        options.maxOutputFileBytes !== undefined,
        resources,
        options.converse ? undefined : STDIN,
      ),
    ];
    // Java sizes its heap by the machine's memory, and ignores the proxy's variables.
    const java = [`-XX:MaxRAM=${resources.memory_mb}m`, access?.javaOptions, options.env.JAVA_TOOL_OPTIONS];
    return runProcess([bwrap, ...args], {
      ...options,
      // bwrap gets the cleared environment too: a script can read that of its first process.
      env: {
        ...options.env,
        ...access?.env,
        USER: USER_NAME,
        LOGNAME: USER_NAME,
        JAVA_TOOL_OPTIONS: java.filter(Boolean).join(' '),
      },
      stdin: '',
      inputFiles: files.map(({ bytes }) => bytes),
      realPipes: true,
      namespace: root?.namespace,
      // A backstop for kernels that do not enforce the limits. Two of the processes are bubblewrap's own.
      maxUsage: {
        memoryBytes: resources.memory_mb * MB,
        threads: resources.processes + 2,
        entries: (resources.tmp_mb * MB) / ENTRY_BYTES,
      },
    });
  };
}

function userOptions({ help, root }: Setup): string[] {
  if (root) {
    return [
      '--userns',
      String(DESCRIPTORS.namespace),
      ...USER_SWITCH_CAPABILITIES.flatMap((name) => ['--cap-add', name]),
    ];
  }
  return help.includes('--disable-userns') ? ['--unshare-user', '--disable-userns'] : ['--unshare-user-try'];
}

/** Outer paths first, so that a hidden folder can lie in a shown one, and the other way round. */
function mountsOf({ shown, hidden }: FileView): string[] {
  return [...shown, ...hidden]
    .sort((a, b) => a.length - b.length)
    .flatMap((path) => (hidden.includes(path) ? ['--tmpfs', path] : show(path)));
}

function show(path: string): string[] {
  return ['--ro-bind-try', path, path];
}

function showSystemFolder(path: string): string[] {
  const isLink = lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink();
  return isLink ? ['--symlink', readlinkSync(path), path] : show(path);
}
