import { hasEmbedded, ledgerFolder } from '@elisym-fleet/fleet';
import { openEmbedded, runningServerUrl } from '@elisym-fleet/postgres-server';
import { formatTotal } from '@elisym-fleet/shared/books';
import { type AgentInfo, publicKeysOf } from '@elisym-fleet/shared/config';
import { type Obligations, readObligations } from '@elisym-fleet/shared/ledger';
import type { Network } from '@elisym-fleet/shared/protocol';
import { counted } from '@elisym-fleet/shared/wording';

/** Makes no database where there is none. */
export async function embeddedObligations(
  agent: Pick<AgentInfo, 'folder' | 'publicKey' | 'formerKeys'>,
  network: Network,
): Promise<Obligations | undefined> {
  const folder = ledgerFolder({ folder: agent.folder, network });
  if (!hasEmbedded({ folder: agent.folder, network })) return undefined;
  const database = await openEmbedded(folder);
  const obligations = await readObligations(database.url, publicKeysOf(agent)).finally(() => database.release());
  // If the server still runs after we have released it, another process is using it. Heartbeats would be less exact:
  // they miss an agent that is still starting, and show one that was killed a moment ago.
  return obligations && { ...obligations, running: Boolean(await runningServerUrl(folder)) };
}

/** `2 unfinished paid jobs`, and so on. Empty when the books are clear. */
export function describeObligations({ unfinished, openInvoices, owed }: Obligations): string[] {
  return [
    ...(unfinished > 0 ? [counted(unfinished, 'unfinished paid job')] : []),
    ...(openInvoices > 0 ? [counted(openInvoices, 'open invoice')] : []),
    ...(owed.length > 0 ? [`${counted(owed.length, 'refund')} owed (${formatTotal(owed)})`] : []),
  ];
}
