import { PUBLIC_RPC } from '@elisym-fleet/shared/config';
import { type Network, STABLECOIN, symbolOf } from '@elisym-fleet/shared/protocol';
import { askChoice, askText } from '../terminal/prompts.ts';
import { faultOf } from './setting.ts';

export function askNetwork(initial: Network = 'devnet'): Promise<Network> {
  return askChoice<Network>({
    message: 'Solana network',
    flag: '--network <network>, or --yes for the defaults',
    choices: [
      { value: 'devnet', label: 'devnet', hint: 'free test money' },
      { value: 'testnet', label: 'testnet', hint: `free test money, no ${symbolOf(STABLECOIN)}` },
      { value: 'mainnet', label: 'mainnet', hint: 'real money' },
    ],
    initial,
  });
}

/** Undefined for the network's public node, which the config then follows from one network to the next. */
export async function askRpcUrl(network: Network, fallback = PUBLIC_RPC[network]): Promise<string | undefined> {
  const url = await askText({
    message: 'RPC URL (change it only for a node of your own)',
    flag: '--rpc-url <url>, or --yes for the defaults',
    fallback,
    validate: faultOf('payment.rpc_url'),
  });
  return url === PUBLIC_RPC[network] ? undefined : url;
}
