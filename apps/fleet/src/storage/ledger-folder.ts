import { join } from 'node:path';
import type { Network } from '@elisym-fleet/shared/protocol';

/** Where an agent's embedded database lies. Each network has its own, so test money never enters the real books. */
export function ledgerFolder({ folder, network }: { folder: string; network: Network }): string {
  return join(folder, network === 'devnet' ? 'postgres' : `postgres-${network}`);
}
