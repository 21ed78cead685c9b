import { type Command, Option } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareList(jobs: Command): void {
  jobs
    .command('list', { isDefault: true })
    .description('list jobs, newest first; "jobs" alone does the same')
    .argument('[name]', NAME)
    .option(
      '--search <text>',
      "a transaction's signature, a payer's address, an npub, a job's address, or the start of its id",
    )
    .option('--status <state>', 'quoted, expired, paid, executed, delivered or failed')
    .option('--skill <name>', 'only jobs of this skill')
    .option('--customer <key>', 'only jobs of this npub or wallet')
    .option('--since <when>', 'from this UTC date or time, or this long ago: 2026-03-01, 2026-03-01T12:00, 12h, 7d')
    .option('--until <when>', 'up to then; a date includes its whole day')
    .option('--limit <count>', 'how many jobs at most', '50')
    .option('--json', 'print JSON')
    .addOption(new Option('--csv', 'print CSV for a spreadsheet').conflicts('json'))
    .action(async (name, options) => (await import('./list.ts')).jobsList(name, options));
}
