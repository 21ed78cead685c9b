import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareDelete(program: Command): void {
  program
    .command('delete')
    .description('delete an agent, with its keys and its ledger')
    .argument('[name]', NAME)
    .option('--confirm <name>', "the agent's name, in place of typing it")
    .action(async (name, options) => (await import('./delete.ts')).deleteAgent(name, options));
}
