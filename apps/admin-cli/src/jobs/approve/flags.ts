import { STABLECOIN, symbolOf } from '@elisym-fleet/shared/assets';
import type { Command } from 'commander';

export function declareApprove(program: Command): void {
  const symbol = symbolOf(STABLECOIN);
  program
    .command('approve')
    .description(`let an agent take up to a cap of ${symbol} from your wallet, for "hire --delegated"`)
    .argument('<npub>', "the agent's public key, or the name of one of your own")
    .argument('[cap]', `the most that it may take, in ${symbol}; by default, what its cards suggest`)
    .option('--from <agent>', 'your agent that pays; may be left out when there is only one other')
    .option('-y, --yes', 'do not ask first; needs a cap')
    .option('--json', 'print the approval as JSON')
    .action(async (npub, cap, options) => (await import('./approve.ts')).approve(npub, cap, options));
  program
    .command('revoke')
    .description('end the approval that a wallet of yours has given')
    .option('--from <agent>', 'your agent that gave it; may be left out when there is only one')
    .option('--json', 'print what was revoked as JSON')
    .action(async (options) => (await import('./revoke.ts')).revoke(options));
}
