import { randomUUID } from 'node:crypto';
import type { Agent, Secrets } from '@elisym-fleet/shared/config';
import { findToken, STABLECOIN, symbolOf, type Token } from '@elisym-fleet/shared/protocol';
import { memoInstruction, type Nodes, signTransaction, walletFromSecret } from '@elisym-fleet/shared/solana';
import { outcomeOf } from '../../money/send/outcome.ts';

type Instructions = Parameters<typeof signTransaction>[2];

/** A wallet of the operator's that gives or ends an approval. */
interface Owner {
  address: string;
  token: Token;
  /** Returns the transaction's signature once it has landed. */
  send(rpc: Nodes, instructions: Instructions): Promise<string>;
}

export function ownerOf({ agent, secrets }: { agent: Agent; secrets: Secrets }): Owner {
  const token = findToken(STABLECOIN, agent.network);
  if (!token) throw new Error(`${agent.network} has no ${symbolOf(STABLECOIN)}, so it has no delegated payment`);
  if (!secrets.walletKey) throw new Error(`"${agent.name}" has no wallet key to sign with`);
  const wallet = walletFromSecret(secrets.walletKey);
  return {
    address: wallet.publicKey.toBase58(),
    token,
    async send(rpc, instructions) {
      // Without it, a transaction that repeats an earlier one under the same blockhash would seem to land, and do nothing.
      const unique = memoInstruction(randomUUID());
      const signed = await signTransaction(rpc, wallet, [...instructions, unique]);
      const outcome = await outcomeOf(rpc.all, signed);
      if (outcome.status !== 'sent') throw new Error(outcome.problem);
      return signed.signature;
    },
  };
}
