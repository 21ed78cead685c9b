import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { readHead } from './programs.ts';

/* Where package managers put what a script depends on. */

const namesIn = (folder: string): string[] => (existsSync(folder) ? readdirSync(folder) : []);

/** Where `pip install --user` puts packages, for each version of Python. */
export function userPackages(userBase: string): string[] {
  const versions = namesIn(join(userBase, 'lib')).filter((name) => name.startsWith('python'));
  return versions.map((name) => join(userBase, 'lib', name, 'site-packages')).filter((path) => existsSync(path));
}

function importsOneOf(file: string, modules: string[]): boolean {
  try {
    const head = readHead(file);
    const imported = [...head.matchAll(/^\s*(?:from|import) (\w+)/gm)].map(([, name = '']) => name);
    return /^#!.*python/.test(head) && imported.some((name) => modules.includes(name));
  } catch {
    return false;
  }
}

/**
 * The commands that `pip install --user` installed. Their folder may also hold the operator's own scripts, which are
 * left out.
 */
export function userCommands(userBase: string): string[] {
  const bin = join(userBase, 'bin');
  const entries = userPackages(userBase).flatMap((site) => namesIn(site).map((name) => ({ site, name })));
  const recorded = entries.flatMap(({ site, name }) => {
    const record = join(site, name, 'RECORD');
    const lines =
      name.endsWith('.dist-info') && existsSync(record) ? readFileSync(record, 'utf8').match(/^\.\.\/[^,\n]+/gm) : [];
    return lines?.map((path) => resolve(site, path)) ?? [];
  });
  const modules = entries.map(({ name }) => name.replace(/\.py$/, ''));
  const files = modules.length > 0 ? namesIn(bin).map((name) => join(bin, name)) : [];
  return files.filter((file) => recorded.includes(file) || importsOneOf(file, modules));
}

/** The `node_modules` beside the skills and at the root of their project. */
export function projectModules(skillFolder: string, home: string): string[] {
  const folders = [dirname(skillFolder), dirname(dirname(skillFolder))];
  for (let folder = dirname(skillFolder); folder !== home && folder !== dirname(folder); folder = dirname(folder)) {
    if (!existsSync(join(folder, 'package.json'))) continue;
    folders.push(folder);
    break;
  }
  return [...new Set(folders)].map((folder) => join(folder, 'node_modules')).filter((path) => existsSync(path));
}
