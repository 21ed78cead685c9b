import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareStatus(program: Command): void {
  program
    .command('status')
    .description("show an agent's identity, address and settings, and which skills are open")
    .argument('[name]', NAME)
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./status.ts')).status(name, options));
}
