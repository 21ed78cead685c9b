import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { openEmbedded } from '@elisym-fleet/postgres-server';
import type { Agent } from '@elisym-fleet/shared/config';
import { type LedgerActivity, readActivity } from '@elisym-fleet/shared/ledger';

/** An agent has one ledger for each network, so that test money never enters the real books. */
export type LedgerOwner = Pick<Agent, 'folder' | 'network'>;

/** Where an agent's embedded database lies. */
export function ledgerFolder({ folder, network }: LedgerOwner): string {
  return join(folder, network === 'devnet' ? 'postgres' : `postgres-${network}`);
}

export const hasEmbedded = (agent: LedgerOwner): boolean => existsSync(join(ledgerFolder(agent), 'data'));

/** Creates no database where there is none. */
export async function embeddedActivity(agent: LedgerOwner): Promise<LedgerActivity> {
  if (!hasEmbedded(agent)) return { running: false, lastJobAt: undefined };
  const embedded = await openEmbedded(ledgerFolder(agent));
  return readActivity(embedded.url).finally(() => embedded.release());
}
