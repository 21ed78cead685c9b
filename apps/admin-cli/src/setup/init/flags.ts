import { type Command, Option } from 'commander';
import { repeated } from '../../common-flags.ts';

export function declareInit(program: Command): void {
  program
    .command('init')
    .description('create an agent, with a new identity and wallet')
    .argument('[name]', "the agent's name")
    .option('--name <name>', "the agent's name")
    .option('--description <text>', 'what customers see on its profile')
    .option('--network <network>', 'devnet (the default), testnet or mainnet')
    .option('--rpc-url <url>', "a Solana node; the network's public one by default")
    .option('--provider <provider>', 'anthropic, openai, xai, google, deepseek or none (the default)')
    .option('--api-key <key>', "the provider's key; safer in its variable, such as ANTHROPIC_API_KEY")
    .option('--model <model>', "the model's name")
    .option('--max-tokens <count>', "the most tokens in one of the model's answers")
    .option('--base-url <url>', "another server that speaks the provider's API")
    .option('--relay <url>', 'a relay, in place of the usual ones; may repeat', repeated)
    .option('--address <address>', 'be paid at this Solana address, and keep no wallet key')
    .option('--passphrase <text>', 'encrypt the keys; safer in ELISYM_PASSPHRASE or ELISYM_PASSPHRASE_FILE')
    .option('--x402', 'also make the key that pays the fees of x402 buyers')
    .option('--delegation', 'also make the delegate key, which customers approve in order to pay by delegation')
    .option('--auto-refunds', 'pay failed jobs back with no person; the default, unless --address is given')
    .option('--no-auto-refunds', 'leave every refund to "elisym refund"')
    .option('--first-skill', 'create a skill in ./skills if there is none')
    .option('--no-first-skill', 'do not offer one')
    .option('--refund-policy', 'publish a policy that tells customers when this agent refunds')
    .option('--no-refund-policy', 'do not offer one')
    .option('-c, --config <file>', "take what no flag gives from a file in the form of @elisym/cli's elisym.yaml")
    .addOption(new Option('--defaults', 'the same as --yes').implies({ yes: true }).conflicts('config'))
    .option('-y, --yes', 'ask nothing and contact nothing; take the default for what no flag gives')
    .option('--json', 'print the new agent as JSON')
    .action(async (name, options) => (await import('./init.ts')).init(name, options));
}
