import { type Command, Option } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareSettle(program: Command): void {
  program
    .command('settle')
    .description('end what a job owes with no transfer: it was paid elsewhere, or is written off')
    .argument('<job>', "the job's id, or the start of it")
    .addOption(
      new Option('--as <how>', 'what became of the debt')
        .choices(['paid-elsewhere', 'written-off'])
        .makeOptionMandatory(),
    )
    .requiredOption('--reason <text>', 'why, for the books')
    .option('--agent <name>', NAME)
    .option('--json', 'print JSON')
    .action(async (job, options) => (await import('./settle.ts')).settle(job, options));
}
