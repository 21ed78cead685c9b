import { type Command, Option } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareStatement(program: Command): void {
  program
    .command('statement')
    .description("list every change of the wallet's balances, oldest first")
    .argument('[name]', NAME)
    .option('--since <when>', 'from this UTC date or time, or this long ago: 2026-03-01, 2026-03-01T12:00, 12h, 7d')
    .option('--until <when>', 'up to then; a date includes its whole day')
    .option('--json', 'print JSON')
    .addOption(new Option('--csv', 'print CSV for a spreadsheet').conflicts('json'))
    .action(async (name, options) => (await import('./statement.ts')).statement(name, options));
}
