import type { Agent } from '@elisym-fleet/shared/config';
import type { Ledger } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import type { Queues } from '@elisym-fleet/shared/queues';
import type { Nodes } from '@elisym-fleet/shared/solana';

/** What the parts of the gateway share. `signal` aborts when the gateway stops. */
export interface GatewayParts {
  agent: Agent;
  ledger: Ledger;
  queues: Queues;
  nodes: Nodes;
  signal: AbortSignal;
  log: Logger;
}
