import { ANY_ASSET, ASSETS, NATIVE } from '@elisym-fleet/shared/assets';
import { type Command, Option } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareSend(program: Command): void {
  program
    .command('send')
    .description(`send ${ANY_ASSET} from an agent's wallet`)
    // Commander has no optional argument before a required one, so the command itself counts them.
    .usage('[options] [name] <address> <amount>')
    .argument('[name]', NAME)
    .argument('[address]', "the recipient's wallet, also for a token")
    .argument('[amount]', 'a decimal such as 0.5, or "all" that is not customers\' money')
    .addOption(new Option('--token <token>', 'what to send').choices(ASSETS).default(NATIVE))
    .option('--everything', 'with "all": also send what refunds may need')
    .option('-y, --yes', 'do not ask first; needed without a terminal')
    .option('--json', 'print the transfer and its outcome as JSON')
    .action(async (_name, _address, _amount, options, { args }: Command) =>
      (await import('./send.ts')).send(args, options),
    );
}
