import { persist } from '@elisym-fleet/shared/async';
import { Blossom, BlossomDown } from '@elisym-fleet/shared/blossom';
import { decodeText } from '@elisym-fleet/shared/documents';
import {
  type Content,
  discardFiles,
  type JobFile,
  readWhole,
  storedContent,
  storeFile,
} from '@elisym-fleet/shared/files';
import { type Db, keepInputFile, listFiles } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { JobInput } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { Declined, Outage } from '../failures.ts';

/**
 * How long a download is retried. With a try of 20 s at each end, a failure is told within the 120 s that clients wait.
 */
const RETRY_FOR_SECS = 70;

interface Fetching {
  db: Db;
  /** The Blossom server. */
  server: string;
  signal: AbortSignal;
  log: Logger;
}

/** Downloads a paid job's attachment, or reads it from the ledger if it came with the request. */
export async function fetchInput(
  { id, input }: { id: string; input: JobInput },
  skill: Skill,
  fetching: Fetching,
): Promise<{ input: JobInput; file?: JobFile }> {
  const { attachment } = input;
  if (!attachment) return { input };
  const { name, mime, size } = attachment;
  const remote: Content | undefined =
    'url' in attachment
      ? { size, open: () => new Blossom(fetching.server).download(attachment, fetching.signal) }
      : undefined;
  try {
    const content = remote && !skill.inputMime ? remote : await inLedger(id, remote, fetching);
    return await withFile(input, { name, mime, ...content }, skill);
  } catch (error) {
    if (error instanceof BlossomDown)
      throw new Outage(error.message, Math.min(error.retryAfterMs, 5000), RETRY_FOR_SECS);
    throw error;
  }
}

/** The job's file is downloaded once. It then waits in the ledger for a script's slot, and for any further attempt. */
async function inLedger(jobId: string, remote: Content | undefined, fetching: Fetching): Promise<Content> {
  const { db, signal, log } = fetching;
  const retrying = { what: "keeping a job's file", signal, log };
  let [row] = (await persist(retrying, () => listFiles(db, jobId, 'input'))) ?? [];
  if (!row && remote) {
    const downloaded = await storeFile(db, remote.open(), fetching);
    row = await persist(retrying, () => keepInputFile(db, jobId, downloaded));
    if (row?.id !== downloaded.id) await discardFiles(db, [downloaded]);
  }
  if (!row) throw new Outage("the job's file is not in the ledger");
  const stored = storedContent(db, row);
  return {
    size: stored.size,
    async *open() {
      try {
        yield* stored.open();
      } catch (error) {
        throw new Outage(`the job's file cannot be read: ${describeError(error)}`);
      }
    },
  };
}

/** A skill with `input_mime` gets the file as it is, and any other as text. */
export async function withFile(
  input: JobInput,
  file: JobFile,
  skill: Skill,
): Promise<{ input: JobInput; file?: JobFile }> {
  if (skill.inputMime) return { input, file };
  const bytes = await readWhole(file);
  try {
    const text = decodeText(bytes, { name: 'the attached file', stored: true });
    return { input: { ...input, text: input.text ? `${input.text}\n\n${text}` : text } };
  } catch (error) {
    throw new Declined(describeError(error), 'The attached file is not text. Send a text file, saved as UTF-8.');
  }
}
