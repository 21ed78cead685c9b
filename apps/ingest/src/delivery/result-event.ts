import { contentOf, type JobFile, loadResultFiles } from '@elisym-fleet/shared/files';
import { filesOf, type NostrJob, type StoredResult } from '@elisym-fleet/shared/ledger';
import { isDelegated } from '@elisym-fleet/shared/orders';
import {
  type Attachment,
  ERROR_TEXT,
  type EventTemplate,
  errorFeedback,
  fitsRelay,
  isEnvelope,
  MAX_INLINE_BYTES,
  result,
  USUAL_INLINE_BYTES,
  writeEnvelope,
} from '@elisym-fleet/shared/protocol';
import type { Later } from '@elisym-fleet/shared/queues';
import type { StepFailure } from '@elisym-fleet/shared/recovery';
import type { IngestParts } from '../dependencies.ts';
import { Uploads } from './uploads.ts';

/** Keeps room in a delegated job's result for a pull that is not signed yet. */
const LONGEST_SIGNATURE = '1'.repeat(88);
const CUT_MARK = '\n[The rest of this text did not fit beside the file.]';

type Compose = (
  job: NostrJob,
  stored: StoredResult,
  signal: AbortSignal,
) => Promise<EventTemplate | StepFailure | Later>;

/** Makes a job's result event, not yet signed: `compose` in the form that suits its customer, `attach` by Blossom. */
export function resultComposer(
  ingest: IngestParts,
  onUploadFailure?: () => void,
): { compose: Compose; attach: Compose } {
  const { agent, identity, ledger, relays } = ingest;
  const uploads = new Uploads(agent.settings.blossom.server, identity, onUploadFailure);

  /** Whether one of the customer's relays states size limits (NIP-11) that allow the event. Connected relays count first. */
  function mayFit(job: NostrJob, event: EventTemplate): boolean {
    const carriers = relays.carriersOf(job);
    const alive = carriers.filter((relay) => relay.connected);
    return (alive.length > 0 ? alive : carriers).some((relay) => relay.fits(event));
  }

  const surelyFits = (job: NostrJob, event: EventTemplate): boolean => fitsRelay(event) && mayFit(job, event);

  function carrying(job: NostrJob, payload: string): EventTemplate | undefined {
    if (Buffer.byteLength(payload) > MAX_INLINE_BYTES) return undefined;
    const skill = ingest.skills.find(({ name }) => name === job.skill);
    const pull = isDelegated(job) && { received: job.amount, pull: job.signature ?? LONGEST_SIGNATURE };
    return result(identity, { ...job, ...pull }, payload, skill, (event) => surelyFits(job, event));
  }

  /** The event for a result with files. The text beside them is cut until the event fits. */
  function enveloped(job: NostrJob, attachments: Attachment[], note: string): EventTemplate | StepFailure {
    for (let length = note.length; ; length = Math.min(USUAL_INLINE_BYTES, Math.floor(length * 0.9))) {
      const text = length < note.length ? wellFormed(note.slice(0, length)) + CUT_MARK : note;
      const event = carrying(job, writeEnvelope(identity, job.customer, { text, attachments }));
      if (event && surelyFits(job, event)) return event;
      if (length === 0)
        return { kind: 'fatal', cause: "the customer's relays take no event as large as the result's envelope" };
    }
  }

  const attach: Compose = async (job, stored, signal) => {
    if (job.input?.blossom === false) {
      const cause =
        'the result needs Blossom, which the customer cannot receive; a skill that returns files should say output_mime';
      return { kind: 'fatal', cause, notice: ERROR_TEXT.unreceivable };
    }
    const hasFiles = filesOf(stored).length > 0;
    const read = async (): Promise<JobFile[] | undefined> =>
      hasFiles
        ? loadResultFiles(ledger.db, job)
        : [{ name: 'result.txt', mime: 'text/plain', ...contentOf(Buffer.from(stored.text)) }];
    const uploaded = await uploads.run(job, read, signal);
    return Array.isArray(uploaded) ? enveloped(job, uploaded, hasFiles ? wellFormed(stored.text) : '') : uploaded;
  };

  const compose: Compose = async (job, stored, signal) => {
    if (stored.refused) return errorFeedback(job, stored.text, new Date());
    if (filesOf(stored).length > 0) return attach(job, stored, signal);
    const text = wellFormed(stored.text);
    // A text that looks like an envelope is wrapped in a real one. Clients would open it, and drop it if it is invalid.
    const isLookalike = !stored.verbatim && isEnvelope(text);
    const inline = carrying(job, isLookalike ? writeEnvelope(identity, job.customer, { text, attachments: [] }) : text);
    if (!inline || !mayFit(job, inline)) return attach(job, stored, signal);
    // A large text goes as a file only to a customer that names Blossom, since some others drop attachments.
    if (fitsRelay(inline) || job.input?.blossom !== true) return inline;
    const attached = await attach(job, stored, signal);
    // If Blossom has failed for good, the large event is worth a try: a relay may take it after all.
    return 'cause' in attached && attached.kind === 'fatal' ? inline : attached;
  };

  return { compose, attach };
}

/** Relays refuse JSON that holds a lone surrogate; a round trip through UTF-8 replaces it with U+FFFD. */
function wellFormed(text: string): string {
  return Buffer.from(text).toString();
}
