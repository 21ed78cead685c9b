import type { LoadedAgent } from '@elisym-fleet/shared/config';
import { formatLamports } from '@elisym-fleet/shared/protocol';
import { examineFeePayer, feePayerOf } from '@elisym-fleet/shared/solana';
import { withNode } from '../../money/node.ts';
import { type Check, causeAndCure, failed, ok } from './check.ts';

export function feePayerCheck({ agent, secrets }: LoadedAgent): Check {
  return {
    name: 'x402',
    cure: 'check the node, and x402.fee_payer_secret_key',
    async run() {
      const address = feePayerOf(secrets.feePayerKey, agent.address).publicKey.toBase58();
      const { lamports, problem } = await withNode(agent, (rpc) => examineFeePayer(rpc, address, agent));
      if (problem) return [failed(...causeAndCure(problem, ''))];
      return [ok(`the fee payer ${address} holds ${formatLamports(lamports)}`)];
    },
  };
}
