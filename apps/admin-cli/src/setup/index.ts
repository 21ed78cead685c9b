import type { Command } from 'commander';
import { NAME, repeated, skillsOption } from '../common-flags.ts';
import { declareConfig } from './config/flags.ts';

export function declareSetup(program: Command): void {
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
    .option('--first-skill', 'create a skill in ./skills if there is none')
    .option('--no-first-skill', 'do not offer one')
    .option('-y, --yes', 'ask nothing and contact nothing; take the default for what no flag gives')
    .option('--json', 'print the new agent as JSON')
    .action(async (name, options) => (await import('./init/init.ts')).init(name, options));

  program
    .command('list')
    .description('list the agents on this machine')
    .option('--json', 'print the agents as JSON')
    .action(async (options) => (await import('./list/list.ts')).list(options));

  program
    .command('status')
    .description("show an agent's identity, address and settings, and which skills are open")
    .argument('[name]', NAME)
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./status/status.ts')).status(name, options));

  declareConfig(program);

  program
    .command('passphrase')
    .description("set, change or remove the passphrase that encrypts an agent's keys")
    .argument('[name]', NAME)
    .option('--remove', 'store the keys unencrypted')
    .addHelpText(
      'after',
      '\nWith no terminal, give the new passphrase in ELISYM_NEW_PASSPHRASE and the\ncurrent one in ELISYM_PASSPHRASE, or each in the file that its _FILE form names.',
    )
    .action(async (name, options) => (await import('./passphrase/passphrase.ts')).passphrase(name, options));

  program
    .command('import')
    .description('take over an agent of the Rust client or @elisym/cli, with its unfinished jobs')
    .argument('[name]', NAME)
    .option('--dry-run', 'change nothing')
    .addOption(skillsOption())
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./import/import.ts')).importCommand(name, options));

  program
    .command('doctor')
    .description('check all that an agent depends on, and say how to mend what fails')
    .argument('[name]', NAME)
    .addOption(skillsOption())
    .option('--json', 'print the findings as JSON')
    .action(async (name, options) => (await import('./doctor/doctor.ts')).doctor(name, options));

  program
    .command('delete')
    .description('delete an agent, with its keys and its ledger')
    .argument('[name]', NAME)
    .option('--confirm <name>', "the agent's name, in place of typing it")
    .action(async (name, options) => (await import('./delete/delete.ts')).deleteAgent(name, options));
}
