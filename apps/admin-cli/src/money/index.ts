import { type Command, Option } from 'commander';
import { NAME, USUAL_AIRDROP } from '../common-flags.ts';

export function declareMoney(program: Command): void {
  program
    .command('earnings')
    .description('sum up what delivered jobs have earned, with ratings and tokens used')
    .argument('[name]', NAME)
    .option('--by <groups>', 'day, skill or asset, or several with commas; assets always stay apart', 'day,skill')
    .option('--since <day>', 'from this UTC date, such as 2026-03-01; 7d is today and the six days before')
    .option('--until <day>', 'up to and including this UTC date')
    .option('--json', 'print JSON')
    .option('--csv', 'print CSV for a spreadsheet')
    .action(async (name, options) => (await import('./earnings/earnings.ts')).earningsCommand(name, options));

  program
    .command('wallet')
    .description("show an agent's address, its QR code and its balances")
    .argument('[name]', NAME)
    .addOption(new Option('--airdrop [sol]', 'first ask the node for test SOL; not on mainnet').preset(USUAL_AIRDROP))
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./wallet/wallet.ts')).wallet(name, options));

  program
    .command('send')
    .description("send SOL or USDC from an agent's wallet")
    // Commander has no optional argument before a required one, so the command itself counts them.
    .usage('[options] [name] <address> <amount>')
    .argument('[name]', NAME)
    .argument('[address]', "the recipient's wallet, for USDC too")
    .argument('[amount]', 'a decimal such as 0.5, or "all"')
    .addOption(new Option('--token <token>', 'what to send').choices(['sol', 'usdc']).default('sol'))
    .option('-y, --yes', 'do not ask first; needed without a terminal')
    .option('--json', 'print the transfer and its outcome as JSON')
    .action(async (_name, _address, _amount, options, { args }: Command) =>
      (await import('./send/send.ts')).send(args, options),
    );

  program
    .command('refunds')
    .description('list the money that is owed back to payers')
    .argument('[name]', NAME)
    .option('--json', 'print the debts as JSON')
    .action(async (name, options) => (await import('./refunds/refunds.ts')).refunds(name, options));

  program
    .command('refund')
    .description('pay back what is owed for one job, or for all')
    .argument('[job]', "the job's id, or the start of it")
    .option('--all', 'pay every debt but dust')
    .option('--agent <name>', NAME)
    .option('--yes', 'do not ask first on a terminal')
    .option('--json', 'print each debt and its outcome as JSON')
    .action(async (job, options) => (await import('./refund/refund.ts')).refund(job, options));
}
