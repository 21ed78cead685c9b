import { existsSync, lstatSync, readFileSync, readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';

import { SYSTEM_FOLDERS, systemSecrets } from './system.ts';

/** A venv can be a project's own folder, so only these parts of an installation are shown. */
const INSTALLED_PARTS = ['bin', 'lib', 'lib64', 'libexec', 'pyvenv.cfg'];
/**
 * More parts to show, by the file that identifies the kind of installation: conda has its own certificates, and a JDK
 * its settings.
 */
const MORE_PARTS = { 'conda-meta': ['ssl', 'share', 'fonts', 'etc/fonts'], release: ['conf', 'release'] };
const MAX_LINKS = 10;

function isInside(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder === '/' ? folder : `${folder}/`);
}

export function isSystemPath(path: string): boolean {
  return SYSTEM_FOLDERS.some((folder) => isInside(path, folder));
}

/** What a program needs beyond the system's folders: its nvm, pyenv or venv installation, and any that it links to. */
export function installationOf(program: string, home: string): string[] {
  const paths: string[] = [];
  let file: string | undefined = program;
  for (let links = 0; file && links < MAX_LINKS; links++) {
    paths.push(...partsAround(file, home));
    file = linkTarget(file) ?? basePython(file);
  }
  // Debian reaches many programs through links there, which the sandbox has already.
  return paths.filter((path) => !isSystemPath(path) && !isInside(path, '/etc/alternatives') && existsSync(path));
}

function partsAround(file: string, home: string): string[] {
  const prefix = dirname(dirname(file));
  // ~/bin and ~/.local/bin hold the operator's other things too.
  const shared = prefix === home || prefix === join(home, '.local');
  if (shared || basename(dirname(file)) !== 'bin') return [file];
  const more = Object.entries(MORE_PARTS).flatMap(([mark, parts]) => (existsSync(join(prefix, mark)) ? parts : []));
  return [...INSTALLED_PARTS, ...more].map((part) => join(prefix, part));
}

function linkTarget(file: string): string | undefined {
  if (!lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink()) return undefined;
  return resolve(realpathSync(dirname(file)), readlinkSync(file));
}

/** A venv made of copies names the Python whose standard library it uses. */
function basePython(file: string): string | undefined {
  const settings = join(dirname(dirname(file)), 'pyvenv.cfg');
  const folder = existsSync(settings) ? /^home\s*=\s*(.+)/m.exec(readFileSync(settings, 'utf8'))?.[1] : undefined;
  return folder && join(folder.trim(), 'python3');
}

/** Throws for a folder of data that cannot be shown, or not without the operator's secrets. */
export function checkData(folder: string, home: string, elisymHome: string): void {
  if (!existsSync(folder)) throw new Error(`${folder}, which sandbox.data names, does not exist`);
  const own = real(folder);
  if (
    isInside(real(home), own) ||
    isInside(own, real(elisymHome)) ||
    /^\/(proc|sys|dev|run|etc)(\/|$)|^\/tmp$/.test(own)
  ) {
    throw new Error(`scripts could read your keys from ${folder}; give sandbox.data a folder of its own`);
  }
}

/**
 * `shown` are the paths that a script sees beyond the system's folders. `hidden` are folders within those that it finds
 * empty.
 */
export interface FileView {
  shown: string[];
  hidden: string[];
}

/** Throws if the skill's folder cannot be shown without the operator's secrets. */
export function viewOf(folder: string, installed: string[], home: string, elisymHome: string): FileView {
  const agents = join(elisymHome, 'agents');
  const own = real(folder);
  // The later @elisym/cli keeps each agent directly in the home.
  const isAgent = [own, dirname(own)].includes(real(agents)) || existsSync(join(own, '.secrets.json'));
  if (isInside(real(home), own) || isAgent || own === real(elisymHome)) {
    throw new Error(`scripts could read your keys from ${folder}; give the skill a folder of its own`);
  }
  const wanted = [...new Set([folder, ...installed])];
  const siblings = basename(dirname(folder)) === 'skills' ? [dirname(folder)] : [];
  const secret = [home, elisymHome, agents, ...siblings].filter((path) => existsSync(path)).map(real);
  // Finds each secret folder that lies inside a shown path. A shown path may be a link, so its target is what is
  // compared.
  const exposed = [...SYSTEM_FOLDERS.filter((path) => real(path) === path), ...wanted].flatMap((path) => {
    const target = real(path);
    const within = secret.filter((each) => each !== target && isInside(each, target));
    return within.map((each) => join(path, relative(target, each)));
  });
  const hidden = [...new Set(exposed)].filter((path) => !liesIn(path, exposed));
  const needed = (path: string): boolean => !liesIn(path, wanted) || liesIn(path, hidden);
  // Build tools may copy secrets from the environment into node_modules/.cache.
  const caches = wanted.filter((path) => basename(path) === 'node_modules').map((path) => join(path, '.cache'));
  return {
    shown: wanted.filter(needed),
    hidden: [...hidden, ...caches.filter((path) => existsSync(path)), ...systemSecrets()],
  };
}

function liesIn(path: string, folders: string[]): boolean {
  return folders.some((folder) => folder !== path && isInside(path, folder));
}

function real(path: string): string {
  return existsSync(path) ? realpathSync(path) : path;
}
