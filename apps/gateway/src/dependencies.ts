import type { Agent } from '@elisym-fleet/shared/config';
import type { Ledger } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import type { Nodes } from '@elisym-fleet/shared/solana';
import type { Keypair } from '@solana/web3.js';

/** What the parts of the gateway share. `signal` aborts when the gateway stops. */
export interface GatewayParts {
  agent: Agent;
  ledger: Ledger;
  nodes: Nodes;
  feePayer: Keypair;
  signal: AbortSignal;
  log: Logger;
}
