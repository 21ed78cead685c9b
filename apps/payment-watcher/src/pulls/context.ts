import type { Agent } from '@elisym-fleet/shared/config';
import type { Ledger } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import type { Nodes, SigningHold } from '@elisym-fleet/shared/solana';
import type { Keypair } from '@solana/web3.js';
import type { PaymentRecorder } from '../payments/recorder.ts';

export interface PullContext {
  agent: Pick<Agent, 'address' | 'network' | 'settings'>;
  ledger: Ledger;
  nodes: Nodes;
  recorder: PaymentRecorder;
  /** Needed only to sign; a pull that is signed already is sent without it. */
  delegate: Keypair | undefined;
  /** When this watcher last connected to the ledger, in Unix milliseconds. What it holds of earlier jobs may be out of date. */
  connectedAt: number;
  signingHold: SigningHold;
  /** Called once a job may run. */
  onHeld(jobId: string): void;
  onFundsChanged(): void;
  signal: AbortSignal;
  log: Logger;
}
