import { access, constants, stat, writeFile } from 'node:fs/promises';
import { dirname, parse, resolve } from 'node:path';
import { errorCode, UsageError } from '@elisym-fleet/shared/errors';
import { holdsText, type JobFile, readWhole } from '@elisym-fleet/shared/files';
import { MAX_ATTACHED_TEXT_BYTES, safeFileName } from '@elisym-fleet/shared/protocol';

/** What a provider delivered: text, or files with a note. */
export interface ReceivedResult {
  text: string;
  files: JobFile[];
}

/** A long text comes as `result.txt` with no note. Gives it back as text, so that it prints like a short one. */
export async function asText({ text, files }: ReceivedResult): Promise<ReceivedResult> {
  const [file, another] = files;
  if (text || another || file?.name !== 'result.txt' || file.size > MAX_ATTACHED_TEXT_BYTES || !(await holdsText(file)))
    return { text, files };
  return { text: String(await readWhole(file)), files: [] };
}

/** Throws unless `output` can be written. Call it before paying, so that a paid result is never lost. */
export async function checkOutput(output: string): Promise<void> {
  const existing = await stat(output).catch(() => undefined);
  if (existing?.isDirectory() || /(^|\/)$/.test(output))
    throw new UsageError(`--output-file must name a file, not a folder`);
  await access(existing ? output : `${dirname(output)}/.`, constants.W_OK).catch(() => {
    throw new UsageError(`--output-file ${output} cannot be written; check that its folder exists and is yours`);
  });
}

/**
 * Saves the file without overwriting another, since the provider chose its name. A name that is taken gets a number.
 */
async function saveAsNew(file: JobFile): Promise<string> {
  const { name, ext } = parse(safeFileName(file.name));
  for (let copy = 1; ; copy++) {
    const path = resolve(`${name}${copy > 1 ? `-${copy}` : ''}${ext}`);
    try {
      await writeFile(path, file.open(), { flag: 'wx' });
      return path;
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
    }
  }
}

/**
 * Saves the files in the working folder. With `output`, the first file goes there, or the text if there is no file.
 * Returns the text that is left to print.
 */
export async function saveResult(
  delivery: ReceivedResult,
  output: string | undefined,
): Promise<{ text: string; paths: string[] }> {
  const { text, files } = output === undefined ? await asText(delivery) : delivery;
  const paths: string[] = [];
  if (output !== undefined) {
    await writeFile(output, files[0]?.open() ?? text);
    paths.push(resolve(output));
  }
  for (const file of files.slice(paths.length)) paths.push(await saveAsNew(file));
  return { text: output === undefined || files.length > 0 ? text : '', paths };
}
