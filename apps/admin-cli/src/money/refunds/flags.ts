import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareRefunds(program: Command): void {
  program
    .command('refunds')
    .description('list the money that is owed back to payers')
    .argument('[name]', NAME)
    .option('--json', 'print the debts as JSON')
    .action(async (name, options) => (await import('./refunds.ts')).refunds(name, options));
}
