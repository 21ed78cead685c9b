import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareTop(program: Command): void {
  program
    .command('top')
    .description('watch a running agent or fleet on the dashboard')
    .argument('[name]', NAME)
    .action(async (name) => (await import('./top.ts')).top(name));
}
