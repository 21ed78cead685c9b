import { type Command, Option } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareRefund(program: Command): void {
  program
    .command('refund')
    .description('pay back what is owed for one job, or for all')
    .argument('[job]', "the job's id, or the start of it")
    .option('--all', 'pay every debt but dust')
    .addOption(
      new Option(
        '--goodwill <amount>',
        `refund this much of a delivered job, or of a failed job's protocol fee; or "all"`,
      ).conflicts('all'),
    )
    .option('--reason <text>', 'with --goodwill: why, for the books')
    .option('--agent <name>', NAME)
    .option('--yes', 'do not ask first on a terminal')
    .option('--json', 'print each debt and its outcome as JSON')
    .action(async (job, options) => (await import('./refund.ts')).refund(job, options));
}
