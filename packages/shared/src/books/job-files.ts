import { parse } from 'node:path';
import { Blossom } from '../blossom/index.ts';
import { type Content, contentOf, loadResultFiles, storedContent } from '../files/index.ts';
import { type Db, type Job, listFiles } from '../ledger/index.ts';
import { safeFileName } from '../protocol/index.ts';

/** A file or a text of a job, as the operator saves it. */
export interface SavedFile extends Content {
  folder: 'input' | 'result';
  /** Safe as a file's name, and the only one so named in its folder. */
  name: string;
}

type Named = Content & { name: string };

const textFile = (name: string, text: string | undefined): Named[] =>
  text ? [{ name, ...contentOf(Buffer.from(text)) }] : [];

/** A name that is taken gets a number. Case is ignored, as some file systems ignore it. */
function inFolder(folder: SavedFile['folder'], files: Named[]): SavedFile[] {
  const taken = new Set<string>();
  return files.map(({ name: given, size, open }) => {
    const { name: stem, ext } = parse(safeFileName(given));
    let name = stem + ext;
    for (let copy = 2; taken.has(name.toLowerCase()); copy++) name = `${stem}-${copy}${ext}`;
    taken.add(name.toLowerCase());
    return { folder, name, size, open };
  });
}

/** The ledger keeps an attachment only once a script has needed it. Any other is read from the Blossom server. */
async function attachmentOf(db: Db, { id, input }: Job, server: string, signal: AbortSignal): Promise<Named[]> {
  const attachment = input?.attachment;
  if (!attachment) return [];
  const { name, size } = attachment;
  const [row] = await listFiles(db, id, 'input');
  if (row) return [{ name, ...storedContent(db, row) }];
  return 'url' in attachment ? [{ name, size, open: () => new Blossom(server).download(attachment, signal) }] : [];
}

/** All that is still kept of a job's input and result. No file is read until it is opened. */
export async function filesToSave(db: Db, job: Job, blossomServer: string, signal: AbortSignal): Promise<SavedFile[]> {
  const { input, result } = job;
  const hasParams = Object.keys(input?.params ?? {}).length > 0;
  return [
    ...inFolder('input', [
      ...(await attachmentOf(db, job, blossomServer, signal)),
      ...textFile('input.txt', input?.text),
      ...textFile('params.json', hasParams ? `${JSON.stringify(input?.params, null, 2)}\n` : undefined),
    ]),
    ...inFolder('result', [...((await loadResultFiles(db, job)) ?? []), ...textFile('result.txt', result?.text)]),
  ];
}
