import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareBackup(program: Command): void {
  program
    .command('backup')
    .description("write an agent's config, keys, policies and ledger to one file, also while it runs")
    .argument('[name]', NAME)
    .requiredOption('--out <file>', 'where to write it')
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./backup.ts')).backup(name, options));
  program
    .command('restore')
    .description('make a new agent of a backup, and catch up with the chain')
    .argument('<file>', 'the backup')
    .argument('[name]', 'for the agent; by default the one that it had')
    .option('--ledger-only', "keep the agent, and give it the backup's ledger, in DATABASE_URL or else embedded")
    .option('--json', 'print JSON')
    .action(async (file, name, options) => (await import('./restore.ts')).restore(file, name, options));
}
