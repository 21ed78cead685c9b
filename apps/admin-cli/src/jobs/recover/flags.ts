import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareRecover(program: Command): void {
  program
    .command('recover')
    .description('queue every paid job that is not finished, and say what was found')
    .argument('[name]', NAME)
    .option('--dry-run', 'change nothing')
    .option('--job <id>', 'only this job; the start of its id is enough')
    .option('--failed', 'also try failed jobs again, unless their refund is recorded')
    .option('--rescan <since>', 'first look through the chain again for payments since a date, a time or an age (12h)')
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./recover.ts')).recoverCommand(name, options));
}
