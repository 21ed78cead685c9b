import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareStats(program: Command): void {
  program
    .command('stats')
    .description('show what each skill brings and costs')
    .argument('[name]', NAME)
    .option('--since <day>', 'from this UTC date; 7d is today and the six days before', '30d')
    .option('--until <day>', 'up to and including this UTC date')
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./stats.ts')).stats(name, options));
}
