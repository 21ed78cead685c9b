import type { Debt } from '@elisym-fleet/shared/ledger';
import { formatMoney, toNpub } from '@elisym-fleet/shared/protocol';
import { commandLine, counted, shortId } from '@elisym-fleet/shared/wording';
import { z } from 'zod';
import type { Alert } from './problems.ts';

/** A problem is reported once it has lasted this long, so that a restart raises no alert. */
const LASTING_MS = 10_000;
/** Messages from keys that never bought anything are reported at most this often, since anyone can send them. */
const STRANGERS_GAP_MS = 600_000;
const NAMED_DEBTS = 10;

/** What the webhook has been told so far. It is stored in the ledger. */
export const alertState = z.object({
  troubles: z.array(z.object({ key: z.string(), over: z.string(), since: z.number(), told: z.boolean() })).catch([]),
  lastDebt: z.int().catch(0),
  strangersAt: z.number().catch(0),
  /** When the alerts of the last hour went. */
  sentAt: z.array(z.number()).catch([]),
  failures: z.int().catch(0),
});

export type AlertState = z.infer<typeof alertState>;

export interface Observations {
  troubles: Alert[];
  /** Since `lastDebt`, oldest first. */
  debts: Debt[];
  messages: { id: string; peer: string; known: boolean }[];
}

export interface Changes {
  lines: string[];
  /** The state to store once the lines have been sent. */
  told: AlertState;
  /** The ids of the messages among them. */
  announced: string[];
}

/**
 * The lines of the next alert. They never hold text that a customer wrote. A stored time may lie after `now`, if the
 * clock has been set back, and must not hold an alert up.
 */
export function changesSince(
  before: AlertState,
  { troubles, debts, messages }: Observations,
  now: number,
  agentName: string,
): Changes {
  const lines = debts
    .slice(0, NAMED_DEBTS)
    .map((debt) => `job ${shortId(debt.jobId)} owes ${formatMoney(debt)} back (${debt.reason})`);
  if (debts.length > NAMED_DEBTS)
    lines.push(`${counted(debts.length - NAMED_DEBTS, 'more debt')}; see "${commandLine('refunds', agentName)}"`);

  const tracked = troubles.map(({ key, text, over }) => {
    const { since = now, told = false } = before.troubles.find((each) => each.key === key) ?? {};
    const isDueNow = !told && Math.abs(now - since) >= LASTING_MS;
    if (isDueNow) lines.push(text);
    return { key, over, since, told: told || isDueNow };
  });
  for (const { key, over, told } of before.troubles)
    if (told && !troubles.some((each) => each.key === key)) lines.push(over);

  const isDue = messages.some(({ known }) => known) || Math.abs(now - before.strangersAt) >= STRANGERS_GAP_MS;
  const announced = isDue ? messages : [];
  const writer = announced.find(({ known }) => known) ?? announced[0];
  if (writer)
    lines.push(
      `${counted(announced.length, 'new message')}, from ${toNpub(writer.peer)}${announced.some(({ peer }) => peer !== writer.peer) ? ' and others' : ''}; see "${commandLine('messages', agentName)}"`,
    );

  const told = {
    ...before,
    troubles: tracked,
    lastDebt: debts.at(-1)?.id ?? before.lastDebt,
    strangersAt: writer ? now : before.strangersAt,
  };
  return { lines, told, announced: announced.map(({ id }) => id) };
}
