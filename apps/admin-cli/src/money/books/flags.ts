import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareBooks(program: Command): void {
  program
    .command('books')
    .description("reconcile the ledger with the wallet's balance, and list what no job explains")
    .argument('[name]', NAME)
    .option('--limit <count>', 'how many unexplained transactions at most', '20')
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./books.ts')).books(name, options));
}
