import { type Command, Option } from 'commander';
import { repeated } from '../../common-flags.ts';

export function declareFind(program: Command): void {
  program
    .command('find')
    .description('list the agents on the relays, with their prices and whether they answer')
    .argument('[capability]', 'only skills with this name or capability')
    .option('--from <agent>', "use this agent's relays and network; by default those that all your agents share")
    .option('--relay <url>', 'ask this relay instead; may repeat', repeated)
    .addOption(
      new Option('--network <network>', 'look on this network instead').choices(['devnet', 'testnet', 'mainnet']),
    )
    .option('--limit <count>', 'how many agents at most', '50')
    .option('--json', 'print JSON')
    .action(async (capability, options) => (await import('./find.ts')).find(capability, options));
}
