import { backoff } from '@elisym-fleet/shared/async';
import { Blossom, BlossomDown } from '@elisym-fleet/shared/blossom';
import { type Job, loadResultFile } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import {
  type Attachment,
  type EventTemplate,
  fitsRelay,
  MAX_INLINE_BYTES,
  result,
  writeEnvelope,
} from '@elisym-fleet/shared/protocol';
import type { Later } from '@elisym-fleet/shared/queues';
import type { Setback } from '@elisym-fleet/shared/recovery';
import pLimit from 'p-limit';
import type { IngestParts } from '../dependencies.ts';

/** Each holds its file in memory. */
const UPLOADS = 4;
/** Results that wait for Blossom must not fill the places of those that need only a relay. */
const MAX_WAITING = 32;
const CUT_MARK = '\n[The rest of this text did not fit beside the file.]';

type Result = NonNullable<Job['result']>;
type Composed = EventTemplate | Setback | Later;

/** Makes a job's result event, not yet signed. What no relay would carry goes to Blossom first. */
export function resultComposer({
  agent,
  identity,
  ledger,
  skills,
}: IngestParts): (job: Job, result: Result, signal: AbortSignal) => Promise<Composed> {
  const { recovery } = agent.settings;
  const blossom = new Blossom(agent.settings.blossom.server);
  const inTurn = pLimit(UPLOADS);

  function carrying(job: Job, payload: string): EventTemplate | undefined {
    if (job.form !== 'plain' && Buffer.byteLength(payload) > MAX_INLINE_BYTES) return undefined;
    const skill = skills.find(({ name }) => name === job.skill);
    const event = result(identity, job, payload, skill);
    return fitsRelay(event) ? event : undefined;
  }

  /** An envelope holds one file, so the text beside a script's file can only be cut. */
  function enveloped(job: Job, attachment: Attachment, note: string): EventTemplate | Setback {
    for (let length = note.length; ; length = Math.min(MAX_INLINE_BYTES, Math.floor(length * 0.9))) {
      const kept = length < note.length ? wellFormed(note.slice(0, length)) + CUT_MARK : note;
      const event = carrying(job, writeEnvelope(identity, job.customer, attachment, kept));
      if (event) return event;
      if (length === 0) return { kind: 'fatal', cause: "the result's tags leave no room in an event" };
    }
  }

  async function upload(job: Job, { text, file }: Result, signal: AbortSignal): Promise<Composed> {
    const bytes = file ? await loadResultFile(ledger.db, job.id) : Buffer.from(text);
    if (!bytes) return { kind: 'fatal', cause: "the result's file is gone" };
    try {
      const attachment = await blossom.attach(
        { name: 'result.txt', mime: 'text/plain', ...file, bytes },
        identity,
        signal,
      );
      return enveloped(job, attachment, file ? text : '');
    } catch (error) {
      if (signal.aborted) return { afterMs: 0 };
      const cause = describeError(error);
      if (!(error instanceof BlossomDown)) return { kind: 'fault', cause, afterMs: faultPause(job) };
      return { kind: 'outage', cause, afterMs: Math.max(backoff(job.waitingSince ? 6 : 3), error.retryAfterMs) };
    }
  }

  const faultPause = (job: Job): number => Math.min(backoff(job.attempts + 4), recovery.interval_secs * 1000);

  return async (job, stored, signal) => {
    const text = wellFormed(stored.text);
    const inline = stored.file ? undefined : carrying(job, text);
    if (inline) return inline;
    if (inTurn.pendingCount >= MAX_WAITING) return { afterMs: backoff(4) };
    return inTurn(() => upload(job, { ...stored, text }, signal));
  };
}

/** Relays refuse JSON that holds a lone surrogate; UTF-8 has a stand-in for it. */
function wellFormed(text: string): string {
  return Buffer.from(text).toString();
}
