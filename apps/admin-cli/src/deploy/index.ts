import type { Command } from 'commander';
import { NAME } from '../common-flags.ts';

export function declareDeploy(program: Command): void {
  program
    .command('export')
    .description("write an agent's config without secrets, and a folder of secrets for each service")
    .argument('[name]', NAME)
    .requiredOption('--to <dir>', 'a new or empty folder')
    .action(async (name, options) => (await import('./export/export.ts')).exportAgent(name, options));

  program
    .command('localnet')
    .description('serve a relay, a Solana chain and a file server, all in memory, to try an agent or a fleet on')
    .option('--host <host>', 'the name or address to listen on, as clients write it', '127.0.0.1')
    .action(async (options) => (await import('./localnet/localnet.ts')).localnet(options));
}
