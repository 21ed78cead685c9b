import { readFile } from 'node:fs/promises';
import { decodeText } from '@elisym-fleet/shared/documents';
import { describeError } from '@elisym-fleet/shared/log';
import { hex32, isDelegated, type NostrEvent, nostrEvent, parseJson } from '@elisym-fleet/shared/protocol';
import { z } from 'zod';

/** The year 9999. */
const LAST_SECOND = 253_402_300_799;

const signature = z
  .string()
  .regex(/^[1-9A-HJ-NP-Za-km-z]{64,88}$/)
  .optional()
  .catch(undefined);

/** A job as the other providers store it. A malformed optional field is dropped, so that the job is still imported. */
const wireEntry = z.object({
  job_id: hex32,
  status: z.enum(['paid', 'executed', 'delivered', 'failed']),
  customer_id: hex32.optional().catch(undefined),
  input: z.string().nullish().catch(undefined),
  tags: z.array(z.string()).optional().catch(undefined),
  payment_request: z.string().nullish(),
  net_amount: z.int().nonnegative().nullish(),
  payment_signature: signature,
  delegated: z.boolean().catch(false),
  pull_signature: signature,
  delivered_content: z.string().nullish().catch(undefined),
  result: z.string().nullish().catch(undefined),
  raw_event_json: z.string().catch(''),
  created_at: z.number().min(0).max(LAST_SECOND).optional().catch(undefined),
});

export type Entry = Omit<z.infer<typeof wireEntry>, 'raw_event_json'> & {
  /** The provider may have stored it decrypted, in which case its signature no longer verifies. */
  request: NostrEvent | undefined;
};

export interface ForeignLedger {
  entries: Entry[];
  damaged: { id: string; cause: string }[];
}

const isObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function parse(text: string): object {
  let document: unknown;
  try {
    document = text.trim() === '' ? {} : JSON.parse(text.trim());
  } catch (error) {
    // The parser's own message quotes the file, which holds customers' text.
    const position = /position \d+/.exec(describeError(error));
    throw new Error(`it is not valid JSON${position ? ` at ${position[0]}` : ''}`);
  }
  if (!isObject(document)) throw new Error('it is not a JSON object of jobs by id');
  return document;
}

/** Throws if the whole file is unreadable. */
export async function readForeignLedger(file: string): Promise<ForeignLedger> {
  const text = decodeText(await readFile(file), { stored: true });
  const ledger: ForeignLedger = { entries: [], damaged: [] };
  for (const [id, value] of Object.entries(parse(text))) {
    const { data, error } = wireEntry.safeParse(isObject(value) ? { ...value, job_id: id } : value);
    if (data) {
      const { raw_event_json, ...entry } = data;
      const request = parseJson(raw_event_json, nostrEvent);
      const delegated =
        entry.delegated || entry.pull_signature !== undefined || (request !== undefined && isDelegated(request));
      ledger.entries.push({ ...entry, delegated, request });
    } else {
      const cause = error.issues.map(({ path, message }) => [...path, message].join(': ')).join('; ');
      ledger.damaged.push({ id: id.slice(0, 64), cause });
    }
  }
  return ledger;
}
