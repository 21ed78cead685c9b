import type { Command } from 'commander';
import { NAME, skillsOption } from '../../common-flags.ts';

export function declareImport(program: Command): void {
  program
    .command('import')
    .description('take over an agent of the Rust client or @elisym/cli, with its unfinished jobs')
    .argument('[name]', NAME)
    .option('--dry-run', 'change nothing')
    .addOption(skillsOption())
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./import.ts')).importCommand(name, options));
}
