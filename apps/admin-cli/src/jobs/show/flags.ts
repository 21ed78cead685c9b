import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareShow(jobs: Command): void {
  jobs
    .command('show')
    .description('show one job, with its money, input, result and timeline')
    .usage('[options] [name] <id>')
    .argument('[name]', NAME)
    .argument('[id]', "the job's id, the start of it, or the job's address")
    .option('--full', 'do not cut a long input or result')
    .option('--json', 'print JSON, with nothing cut')
    .action(async (_name, _id, options, { args }: Command) => (await import('./show.ts')).jobsShow(args, options));
}
