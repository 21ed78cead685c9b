import { reportSmallPrices } from '@elisym-fleet/payment-watcher';
import { type Glimpse, rpcUrlOf } from '@elisym-fleet/shared/config';
import type { Skill } from '@elisym-fleet/shared/skills';
import { RpcClient, readFee, wrongNetwork } from '@elisym-fleet/shared/solana';
import { type Check, causeAndCure, failed, ok, warning } from './finding.ts';

const CURE = 'try later, or name another node in payment.rpc_url or SOLANA_RPC_URL';

/** What the payment watcher checks when it starts. */
export function nodeCheck(
  { settings, network, address }: Glimpse,
  skills: Promise<Skill[]>,
  env: NodeJS.ProcessEnv,
): Check {
  return {
    name: 'rpc',
    cure: CURE,
    timeoutMs: 20_000,
    async run(signal) {
      const rpc = new RpcClient(rpcUrlOf(settings, env));
      signal.addEventListener('abort', () => void rpc.close());
      const wrong = await wrongNetwork(rpc, network);
      if (wrong) return [failed(...causeAndCure(wrong, CURE))];
      const fee = await readFee(rpc);
      const verdicts = [ok(`${rpc.host} answers for ${network}; the protocol fee is ${fee.bps / 100}%`)];
      const log = {
        warn: (message: string) => verdicts.push(failed(...causeAndCure(message, 'raise the price'))),
        info: (message: string) => verdicts.push(warning(...causeAndCure(message, 'raise the price'))),
      };
      if (address) await reportSmallPrices({ rpc, agent: { address, network }, skills: await skills, fee, log });
      return verdicts;
    },
  };
}
