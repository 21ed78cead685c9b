import type { Command } from 'commander';

export function declareList(program: Command): void {
  program
    .command('list')
    .description('list the agents on this machine')
    .option('--json', 'print the agents as JSON')
    .action(async (options) => (await import('./list.ts')).list(options));
}
