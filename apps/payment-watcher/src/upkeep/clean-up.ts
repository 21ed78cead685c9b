import { type Loop, repeat } from '@elisym-fleet/shared/async';
import type { Settings } from '@elisym-fleet/shared/config';
import {
  compactTotals,
  deleteAbandonedFiles,
  forgetOldMessages,
  forgetRefusals,
  type Ledger,
  scrubFinished,
  trimConversations,
} from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';

const CLEAN_UP_MS = 60_000;
/** A refusal is remembered this much longer than its request could be replayed, as a customer's clock may run ahead. */
const REFUSAL_MARGIN_SECS = 600;

interface CleanUpOptions {
  ledger: Ledger;
  settings: Settings;
  signal: AbortSignal;
  log: Logger;
}

/** Deletes what is past its retention time from the ledger, and compacts the totals. */
export function startCleanUp({ ledger, settings, signal, log }: CleanUpOptions): Loop {
  let first = true;
  return repeat({ what: 'the clean-up', everyMs: CLEAN_UP_MS, signal, log }, async () => {
    // Not at start: the scan may be about to find payments that came while we were down.
    if (first) {
      first = false;
      return;
    }
    await forgetRefusals(ledger.db, settings.admission.max_request_age_secs + REFUSAL_MARGIN_SECS);
    await compactTotals(ledger.db);
    await trimConversations(ledger.db);
    await forgetOldMessages(ledger.db);
    for (let more = true; more && !signal.aborted; ) more = await scrubFinished(ledger, settings.ledger.retention_days);
    for (let more = true; more && !signal.aborted; ) more = await deleteAbandonedFiles(ledger.db);
  });
}
