import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { readFailure } from '@elisym-fleet/shared/config';
import { errorCode } from '@elisym-fleet/shared/errors';

/** The lines of a backup. `readline` will not do: it also ends a line at separators that JSON leaves in a string, and reads ahead without bound. */
export async function* readLines(file: string): AsyncGenerator<string> {
  let started = false;
  let held: string[] = [];
  try {
    for await (const chunk of pipeline(createReadStream(file), createGunzip(), () => {}).setEncoding('utf8')) {
      started = true;
      const [first = '', ...more] = String(chunk).split('\n');
      held.push(first);
      for (const part of more) {
        yield held.join('');
        held = [part];
      }
    }
  } catch (error) {
    const code = errorCode(error) ?? '';
    if (code === 'Z_BUF_ERROR') throw new Error(`${file} is cut short; nothing was restored`);
    if (code.startsWith('Z_'))
      throw new Error(`${file} is ${started ? 'damaged' : 'damaged, or is no backup'}; nothing was restored`);
    throw new Error(`cannot read ${file}: ${readFailure(error)}`);
  }
}
