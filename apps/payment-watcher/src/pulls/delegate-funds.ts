import { isDeepStrictEqual } from 'node:util';
import { repeat } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import type { DelegateState } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { examineDelegate, type Rpc } from '@elisym-fleet/shared/solana';
import type { Keypair } from '@solana/web3.js';

/** While it cannot pay, the operator is waiting for it to see the SOL that was sent. */
const SHORT_MS = 3000;
/** Otherwise only a pull lowers its balance, and each pull has it read again. */
const FUNDED_MS = 60_000;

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
  const loop = repeat({ what: "reading the delegate's balance", everyMs: SHORT_MS, signal, log }, async () => {
    if (performance.now() < dueAt) return;
    const { lamports, pulls, problem } = await examineDelegate(rpc, address, agent);
    dueAt = problem ? 0 : performance.now() + FUNDED_MS;
    const before = state;
    state = { address, lamports: Number(lamports), pulls, problem };
    if (problem && problem !== before.problem) log.warn(`no delegated job is taken: ${problem}`);
    if (!isDeepStrictEqual(before, state)) onChange();
  });
  return {
    state: () => state,
    readAgain() {
      dueAt = 0;
      loop.wake();
    },
  };
}
