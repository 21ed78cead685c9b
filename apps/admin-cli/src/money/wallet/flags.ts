import { type Command, Option } from 'commander';
import { NAME, USUAL_AIRDROP } from '../../common-flags.ts';

export function declareWallet(program: Command): void {
  program
    .command('wallet')
    .description("show an agent's address, its QR code and its balances")
    .argument('[name]', NAME)
    .addOption(new Option('--airdrop [sol]', 'first ask the node for test SOL; not on mainnet').preset(USUAL_AIRDROP))
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./wallet.ts')).wallet(name, options));
}
