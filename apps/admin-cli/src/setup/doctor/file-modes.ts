import { readFile, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { decodeText } from '@elisym-fleet/shared/documents';
import { type Check, type CheckOutcome, failed, ok, warning } from './check.ts';

const OTHERS_READ = 0o044;
const OTHERS_WRITE = 0o022;
const ANYONE_WRITES = 0o002;
/** By the names of keys, so that a config that does not parse is judged too. One that is not text counts as secret. */
const SECRET = /secret|api_?key|ciphertext|rpc_?url/i;

async function judgeFile(file: string): Promise<CheckOutcome[]> {
  const info = await stat(file).catch(() => undefined);
  if (!info) return [];
  const described = `${file} has mode ${(info.mode & 0o777).toString(8)}`;
  const cure = `run: chmod 600 ${file}`;
  if (
    info.mode & OTHERS_READ &&
    SECRET.test(
      await readFile(file)
        .then(decodeText)
        .catch(() => 'secret'),
    )
  ) {
    return [failed(`${described}, so other users can read its keys`, cure)];
  }
  if (info.mode & OTHERS_WRITE) return [warning(`${described}, so other users can change it`, cure)];
  return [ok(described)];
}

async function judgeFolder(folder: string): Promise<CheckOutcome[]> {
  if (!((await stat(folder)).mode & ANYONE_WRITES)) return [];
  return [failed(`any user can replace the config in ${folder}`, `run: chmod 700 ${folder}`)];
}

export function fileModesCheck(config: string): Check {
  const folder = dirname(config);
  // The later @elisym/cli keeps its keys beside the config.
  const files = [config, join(folder, '.secrets.json')];
  return {
    name: 'files',
    cure: `make this user the owner of ${folder}`,
    run: async () => (await Promise.all([...files.map(judgeFile), judgeFolder(folder)])).flat(),
  };
}
