import { Argument, type Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareRotate(program: Command): void {
  program
    .command('rotate')
    .description('replace a key of a stopped agent, and keep its ledger and money')
    .addArgument(new Argument('<key>', 'which key').choices(['wallet', 'nostr', 'fee-payer', 'delegate']))
    .option('--agent <name>', NAME)
    .option('-y, --yes', 'do not ask first; needed without a terminal')
    .action(async (kind, options) => (await import('./rotate.ts')).rotate(kind, options, process.env));
}
