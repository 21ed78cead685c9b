import { accessSync, closeSync, constants, openSync, readSync, statSync } from 'node:fs';
import { basename, delimiter, dirname, extname, isAbsolute, join, resolve } from 'node:path';
import { describeError } from '@elisym-fleet/shared/log';
import { execa } from 'execa';
import type { Command } from './process.ts';
import { SYSTEM_PATH } from './system.ts';
import { isSystemPath } from './view.ts';

/** The interpreters that any script may call, and how to ask each where it really lies. */
export const INTERPRETERS = {
  node: ['-p', 'process.execPath'],
  python3: ['-c', 'import sys; print(sys.executable)'],
};

const BY_EXTENSION: Record<string, string> = {
  '.js': 'node',
  '.mjs': 'node',
  '.cjs': 'node',
  '.py': 'python3',
  '.sh': 'sh',
};

/**
 * The folders to search for programs: the operator's PATH, then our own Node's folder and the system's. A version
 * manager's shims (pyenv, asdf, mise) need the home folder, which scripts cannot see, so they are replaced by the
 * folders of the real programs.
 */
export async function searchPath(env: NodeJS.ProcessEnv): Promise<string[]> {
  const written = (env.PATH ?? '').split(delimiter).filter((folder) => isAbsolute(folder));
  const folders = await Promise.all(written.map((each) => (basename(each) === 'shims' ? unshim(each, env) : [each])));
  return [...new Set([...folders.flat(), dirname(process.execPath), ...SYSTEM_PATH])];
}

async function unshim(shims: string, env: NodeJS.ProcessEnv): Promise<string[]> {
  const folders = Object.entries(INTERPRETERS).map(([name, args]) =>
    execa(join(shims, name), args, { env, extendEnv: false, timeout: 5000 }).then(
      ({ stdout }) => [dirname(stdout.trim())],
      () => [],
    ),
  );
  return (await Promise.all(folders)).flat().filter((folder) => isAbsolute(folder) && !isSystemPath(folder));
}

export function findOnPath(name: string, path: string[]): string | undefined {
  return path.map((folder) => join(folder, name)).find((file) => isFile(file, constants.X_OK));
}

/**
 * The command that starts `program`, with absolute paths. We name a script's interpreter ourselves, so that the
 * sandbox can show it, and so that a script runs that lost its executable bit or has Windows line ends.
 */
export function launcher(program: string, cwd: string, path: string[]): Command {
  const file = locate(program, cwd, path);
  const head = readHead(file);
  const shebang = /^\uFEFF?#!\s*(?:\S*\/env\s+(?:-S\s+)?)?(.+)/.exec(head)?.[1];
  const [interpreter = BY_EXTENSION[extname(file)], ...flags] = shebang?.trim().split(/\s+/) ?? [];
  if (interpreter) {
    const start: Command = [locate(interpreter, cwd, path), ...flags];
    if (!/(^|\/)(ba|da|k|z)?sh$/.test(interpreter) || !/^\uFEFF|\r\n/.test(head)) return [...start, file];
    // A shell takes a byte-order mark or a carriage return for part of a command.
    const skip = head.startsWith('\uFEFF') ? 4 : 1;
    return [...start, '-c', `eval "$(tail -c +${skip} "$0" | tr -d '\\r')"`, file];
  }
  if (!isFile(file, constants.X_OK)) throw new Error(`${program} is not executable; begin it with a #! line`);
  return [file];
}

/** The search path of one skill: its own venv comes first. */
export function pathFor(folder: string, path: string[]): string[] {
  const venvs = ['.venv', 'venv'].filter((name) => isFile(join(folder, name, 'pyvenv.cfg'), constants.R_OK));
  return [...venvs.map((name) => join(folder, name, 'bin')), ...path];
}

/** Says why a program cannot be started from a folder, if it cannot, whatever the sandbox. */
export async function programChecker(
  env: NodeJS.ProcessEnv,
): Promise<(program: string, cwd: string) => string | undefined> {
  const path = await searchPath(env);
  return (program, cwd) => {
    try {
      launcher(program, cwd, pathFor(cwd, path));
      return undefined;
    } catch (error) {
      return describeError(error);
    }
  };
}

function locate(program: string, cwd: string, path: string[]): string {
  if (program.includes('/')) {
    const file = resolve(cwd, program);
    if (!isFile(file, constants.R_OK)) throw new Error(`${program} does not exist or cannot be read`);
    return file;
  }
  const file = findOnPath(program, path);
  if (!file) throw new Error(`${program} is not on the PATH; install it`);
  return file;
}

function isFile(file: string, access: number): boolean {
  try {
    accessSync(file, access);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

export function readHead(file: string): string {
  const head = Buffer.alloc(512);
  const descriptor = openSync(file, 'r');
  try {
    return head.toString('utf8', 0, readSync(descriptor, head));
  } finally {
    closeSync(descriptor);
  }
}
