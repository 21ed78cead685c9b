import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareSave(jobs: Command): void {
  jobs
    .command('save')
    .description("write a job's text and files into a folder")
    .usage('[options] [name] <id> --to <dir>')
    .argument('[name]', NAME)
    .argument('[id]', "the job's id, the start of it, or the job's address")
    .requiredOption('--to <dir>', 'the folder that gets input/ and result/')
    .option('--json', 'print JSON')
    .action(async (_name, _id, options, { args }: Command) => (await import('./save.ts')).jobsSave(args, options));
}
