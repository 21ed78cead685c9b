import { isDeepStrictEqual } from 'node:util';
import { repeat } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import type { DelegateState } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { NATIVE } from '@elisym-fleet/shared/protocol';
import { balanceOf, examineDelegate, type Rpc } from '@elisym-fleet/shared/solana';
import type { Keypair } from '@solana/web3.js';

/** How soon it is read again after a job, and how often its balance is checked while the operator has to top it up. */
const SOON_MS = 10_000;
/** Otherwise seldom, to spare the node: each job reads the funds for itself, and this reading is only for the operator. */
const IDLE_MS = 600_000;

interface Context {
  agent: Pick<Agent, 'address' | 'network'>;
  rpc: Rpc;
  delegate: Keypair;
  onChange(): void;
  signal: AbortSignal;
  log: Logger;
}

export interface DelegateWatch {
  /** For the heartbeat, from which the other services learn the delegate's address and whether it can pay for a pull. */
  state(): DelegateState;
  readAgain(): void;
}

export function watchDelegate({ agent, rpc, delegate, onChange, signal, log }: Context): DelegateWatch {
  const address = delegate.publicKey.toBase58();
  let state: DelegateState = { address };
  let dueAt = 0;
  const isToppedUp = async (): Promise<boolean> =>
    state.problem !== undefined && Number(await balanceOf(rpc, address, NATIVE, agent.network)) !== state.lamports;
  repeat({ what: "reading the delegate's balance", everyMs: SOON_MS, signal, log }, async () => {
    if (performance.now() < dueAt && !(await isToppedUp())) return;
    const { lamports, pulls, problem } = await examineDelegate(rpc, address, agent);
    dueAt = performance.now() + IDLE_MS;
    const before = state;
    state = { address, lamports: Number(lamports), pulls, problem };
    if (problem && problem !== before.problem) log.warn(`no delegated job is taken: ${problem}`);
    if (!isDeepStrictEqual(before, state)) onChange();
  });
  return {
    state: () => state,
    readAgain() {
      dueAt = 0;
    },
  };
}
