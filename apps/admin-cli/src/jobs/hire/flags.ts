import type { Command } from 'commander';
import { MONEY_HINT, repeated } from '../../common-flags.ts';

export function declareHire(program: Command): void {
  program
    .command('hire')
    .description('buy one job from an agent, and print its result')
    .argument('<npub>', "the agent's public key, the name of one of your own, or the URL of a shop or a skill")
    .argument('[capability]', "a skill or capability on its cards; left out after a skill's URL")
    .argument('[text...]', "the job's input")
    .option('--input-file <file>', 'read the input from a file; a long or binary one is attached')
    .option('--output-file <file>', 'save the result as this file')
    .option('--param <key=value>', 'a parameter, which anyone can read; may repeat', repeated)
    .option('--conversation <id>', 'continue this conversation; "new" starts one, and prints its id')
    .option('--from <agent>', 'your agent that pays; may be left out when there is only one other')
    .option('--max-price <amount>', `pay up to this without asking: ${MONEY_HINT}`)
    .option('--delegated', 'pay from what "approve" has allowed, after the work and with no invoice')
    .option('--timeout <seconds>', 'how long to wait for the invoice, and then for the result or new progress', '120')
    .option('--json', 'print the job, its payment and its result as JSON')
    .action(async (npub, capability, words, options) =>
      (await import('./hire.ts')).hire(npub, capability, words, options),
    );
}
