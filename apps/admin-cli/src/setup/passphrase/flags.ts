import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declarePassphrase(program: Command): void {
  program
    .command('passphrase')
    .description("set, change or remove the passphrase that encrypts an agent's keys")
    .argument('[name]', NAME)
    .option('--remove', 'store the keys unencrypted')
    .addHelpText(
      'after',
      '\nWith no terminal, give the new passphrase in ELISYM_NEW_PASSPHRASE and the\ncurrent one in ELISYM_PASSPHRASE, or each in the file that its _FILE form names.',
    )
    .action(async (name, options) => (await import('./passphrase.ts')).passphrase(name, options));
}
