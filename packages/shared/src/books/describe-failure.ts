import type { TimelineEntry } from '../ledger/index.ts';

/** The closing quote is missing where the ledger has cut a long failure short. */
const WITH_OUTPUT =
  /^(.*?(?:exited with code \d+|was killed by \w+)): "((?:[^"\\\p{Cc}]|[\x7f-\x9f]|\\u[0-9a-f]{4}|\\["\\bfnrt])*)(?:"(.*)|\\?\w{0,4})$/su;

/** A failure is stored as one line, for the log. What its script printed is in it as a JSON string. */
export function splitFailure(failure: string): { cause: string; output?: string } {
  const [, start, quoted, rest = ''] = WITH_OUTPUT.exec(failure) ?? [];
  return start && quoted ? { cause: start + rest, output: JSON.parse(`"${quoted}"`) } : { cause: failure };
}

const FAILURES = ['waiting', 'attempt-failed', 'failed'];

export type TimelineStep = TimelineEntry & { output?: string };

/** Gives each script's output once, as lines. That of `lastFailure` is left out, since it has a place of its own. */
export function timelineSteps(timeline: TimelineEntry[], lastFailure: string | null): TimelineStep[] {
  const shown = new Set([lastFailure && splitFailure(lastFailure).output]);
  let previous: string | undefined;
  return timeline.map((entry) => {
    if (!FAILURES.includes(entry.kind) || !entry.detail) return entry;
    if (entry.detail === previous) return { ...entry, detail: 'the same cause' };
    previous = entry.detail;
    const { cause, output } = splitFailure(entry.detail);
    const isNew = !shown.has(output);
    shown.add(output);
    return { ...entry, detail: cause, ...(isNew && { output }) };
  });
}
