import type { Command } from 'commander';

export function declareLocalnet(program: Command): void {
  program
    .command('localnet')
    .description('serve a relay, a Solana chain and a file server, all in memory, to try an agent or a fleet on')
    .option('--host <host>', 'the name or address to listen on, as clients write it', '127.0.0.1')
    .action(async (options) => (await import('./localnet.ts')).localnet(options));
}
