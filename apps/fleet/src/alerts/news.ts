import type { Debt } from '@elisym-fleet/shared/ledger';
import { formatMoney, toNpub } from '@elisym-fleet/shared/protocol';
import { counted, shortId } from '@elisym-fleet/shared/wording';
import { z } from 'zod';
import type { Trouble } from './troubles.ts';

/** A trouble is told once it has lasted this long, so that a restart or a hiccup is not. */
const LASTING_MS = 10_000;
/** Anyone can write, for nothing. */
const STRANGERS_GAP_MS = 600_000;
const NAMED_DEBTS = 10;

/** What the operator knows, as the ledger keeps it. */
export const toldSchema = z.object({
  troubles: z.array(z.object({ key: z.string(), over: z.string(), since: z.number(), told: z.boolean() })).catch([]),
  lastDebt: z.int().catch(0),
  strangersAt: z.number().catch(0),
  /** When the alerts of the last hour went. */
  sentAt: z.array(z.number()).catch([]),
  failures: z.int().catch(0),
});

export type Told = z.infer<typeof toldSchema>;

export interface Happenings {
  troubles: Trouble[];
  /** Since `lastDebt`, oldest first. */
  debts: Debt[];
  messages: { id: string; peer: string; known: boolean }[];
}

export interface News {
  lines: string[];
  /** What is known once they have been sent. */
  told: Told;
  /** The ids of the messages among them. */
  announced: string[];
}

/** All that the operator has yet to hear. No customer's words are in it. */
export function newsOf(before: Told, { troubles, debts, messages }: Happenings, now: number): News {
  const lines = debts
    .slice(0, NAMED_DEBTS)
    .map((debt) => `job ${shortId(debt.jobId)} owes ${formatMoney(debt)} back (${debt.reason})`);
  if (debts.length > NAMED_DEBTS)
    lines.push(`${counted(debts.length - NAMED_DEBTS, 'more debt')}; see "elisym refunds"`);

  const tracked = troubles.map(({ key, text, over }) => {
    const { since = now, told = false } = before.troubles.find((each) => each.key === key) ?? {};
    const isNews = !told && now - since >= LASTING_MS;
    if (isNews) lines.push(text);
    return { key, over, since, told: told || isNews };
  });
  for (const { key, over, told } of before.troubles)
    if (told && !troubles.some((each) => each.key === key)) lines.push(over);

  const isDue = messages.some(({ known }) => known) || now - before.strangersAt >= STRANGERS_GAP_MS;
  const announced = isDue ? messages : [];
  const writer = announced.find(({ known }) => known) ?? announced[0];
  if (writer)
    lines.push(
      `${counted(announced.length, 'new message')}, from ${toNpub(writer.peer)}${announced.some(({ peer }) => peer !== writer.peer) ? ' and others' : ''}; see "elisym messages"`,
    );

  const told = {
    ...before,
    troubles: tracked,
    lastDebt: debts.at(-1)?.id ?? before.lastDebt,
    strangersAt: writer ? now : before.strangersAt,
  };
  return { lines, told, announced: announced.map(({ id }) => id) };
}
