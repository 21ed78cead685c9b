import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareShow(jobs: Command): void {
  jobs
    .command('show')
    .description('show one job, with its money, input, result and timeline')
    // Commander has no optional argument before a required one, so the command itself counts them.
    .usage('[options] [name] <id>')
    .argument('[name]', NAME)
    .argument('[id]', "the job's id, or the start of it")
    .option('--full', 'do not cut a long input or result')
    .option('--json', 'print JSON, with nothing cut')
    .action(async (_name, _id, options, { args }: Command) => (await import('./show.ts')).jobsShow(args, options));
}
