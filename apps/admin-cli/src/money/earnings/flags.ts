import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareEarnings(program: Command): void {
  program
    .command('earnings')
    .description('sum up what delivered jobs have earned, with ratings and tokens used')
    .argument('[name]', NAME)
    .option('--by <groups>', 'day, skill or asset, or several with commas; assets always stay apart', 'day,skill')
    .option('--since <day>', 'from this UTC date, such as 2026-03-01; 7d is today and the six days before')
    .option('--until <day>', 'up to and including this UTC date')
    .option('--json', 'print JSON')
    .option('--csv', 'print CSV for a spreadsheet')
    .action(async (name, options) => (await import('./earnings.ts')).earningsCommand(name, options));
}
