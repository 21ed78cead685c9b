import { readFile, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';

const FIELD = /((?:\\.|[^:\\])*)(?::|$)/g;
const unescaped = (field: string): string => field.replace(/\\(.)/g, '$1');

/** The password for `[host, port, database, user]`. As in libpq, a file that others can read does not count. */
export async function passwordFromFile(login: string[], path = join(homedir(), '.pgpass')): Promise<string> {
  const file = await stat(path).catch(() => undefined);
  const text = file?.isFile() && (file.mode & 0o077) === 0 ? await readFile(path, 'utf8') : '';
  for (const line of text.split(/\r?\n/)) {
    const fields = Array.from(line.matchAll(FIELD), ([, field = '']) => field);
    const matches = login.every((value, at) => fields[at] === '*' || unescaped(fields[at] ?? '') === value);
    if (matches && fields[4]) return unescaped(fields[4]);
  }
  throw Object.assign(new Error(`the server asks for a password, and neither the URL nor ${path} (mode 600) has one`), {
    code: '28P01',
  });
}
