import { readdir, readFile, stat } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { SOURCE_FILE } from '@elisym-fleet/worker';

const MAX_SOURCE_BYTES = 1024 * 1024;
/** Scripts for other systems than Linux. */
export const FOREIGN_SCRIPT = /\.(ps1|bat|cmd|applescript|scpt)$/i;

export async function readSource(file: string): Promise<string> {
  const info = await stat(file).catch(() => undefined);
  return info?.isFile() && info.size <= MAX_SOURCE_BYTES ? readFile(file, 'utf8').catch(() => '') : '';
}

/** The files that the author wrote. Installed packages are skipped, since they mention much that the skill never uses. */
export async function ownFilesIn(folder: string, depth = 4): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
  const nested = entries
    .filter(({ name }) => !/^(\.|node_modules$|venv$|site-packages$)/.test(name))
    .map(async (entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return depth > 0 ? ownFilesIn(path, depth - 1) : [];
      return entry.isFile() ? [path] : [];
    });
  return (await Promise.all(nested)).flat();
}

/** Those of the author's files that are scripts, by their ending or their #! line. */
export async function scriptsIn(folder: string): Promise<string[]> {
  const scripts: string[] = [];
  for (const file of await ownFilesIn(folder)) {
    const isScript = extname(file)
      ? SOURCE_FILE.test(`x${extname(file)}`) || FOREIGN_SCRIPT.test(file)
      : /^\uFEFF?#!/.test(await readSource(file));
    if (isScript) scripts.push(file);
  }
  return scripts;
}
