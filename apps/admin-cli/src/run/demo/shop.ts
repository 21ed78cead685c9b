import type { startFleet } from '@elisym-fleet/fleet';
import type { LocalAgent, LocalChain } from '@elisym-fleet/localnet';
import type { Agent } from '@elisym-fleet/shared/config';
import { parseListen } from '@elisym-fleet/shared/listen';
import { walletFromSecret } from '@elisym-fleet/shared/solana';

type ShopOptions = Pick<Parameters<typeof startFleet>[0], 'shop' | 'playWallet'>;

/** Describes the agent for its shop, and gives the shop a free port on loopback and the buyer's wallet to play with. */
export function demoShop(agent: Agent, chain: LocalChain, buyer: LocalAgent): ShopOptions {
  agent.settings.description = 'A shop to try out. The work is real, and the money is not: pay with the play wallet.';
  const wallet = walletFromSecret(buyer.walletKey);
  return {
    shop: parseListen('--shop-listen', undefined, 0),
    playWallet: { address: buyer.address, send: (instructions) => void chain.execute(wallet, instructions) },
  };
}
