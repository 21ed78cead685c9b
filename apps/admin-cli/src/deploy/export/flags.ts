import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareExport(program: Command): void {
  program
    .command('export')
    .description("write an agent's config without secrets, and a folder of secrets for each service")
    .argument('[name]', NAME)
    .requiredOption('--to <dir>', 'a new or empty folder')
    .option('--systemd', 'write only a systemd unit, which runs the agent on this machine')
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./export.ts')).exportAgent(name, options));
}
