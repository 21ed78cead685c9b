import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

const KEY = 'a setting, such as payment.job_price';

export function declareConfig(program: Command): void {
  const config = program
    .command('config')
    .description("change an agent's settings in a menu, or with get, set and unset")
    .argument('[name]', NAME)
    .action(async (name) => (await import('./menu.ts')).configMenu(name, 'config'));
  declareAccess(config);

  const profile = program
    .command('profile')
    .description("change an agent's description, pictures, website, NIP-05 name, wallet or model")
    .argument('[name]', NAME)
    .action(async (name) => (await import('./menu.ts')).configMenu(name, 'profile'));
  declareAccess(profile);
}

/**
 * The agent's name is an optional first argument, which commander cannot express, so each command splits its own
 * arguments.
 */
function declareAccess(parent: Command): void {
  const load = (): Promise<typeof import('./config.ts')> => import('./config.ts');
  const yes = 'change the network or address even if that leaves jobs or a wallet key behind';
  parent
    .command('get')
    .usage('[options] [name] [key]')
    .description('print a setting, or all of them; never a secret')
    .argument('[name]', NAME)
    .argument('[key]', KEY)
    .option('--json', 'print JSON')
    .action(async (_name, _key, options, { args }) => (await load()).configGet(args, options));
  parent
    .command('set')
    .usage('[options] [name] <key> <value>')
    .description('change a setting')
    .argument('[name]', NAME)
    .argument('[key]', KEY)
    .argument('[value]', 'a list has commas between its items; leave a secret out, to type it unseen or pipe it in')
    .option('-y, --yes', yes)
    .action(async (_name, _key, _value, options, { args }) => (await load()).configSet(args, options));
  parent
    .command('unset')
    .usage('[options] [name] <key>')
    .description('remove a setting, so that its default holds')
    .argument('[name]', NAME)
    .argument('[key]', KEY)
    .option('-y, --yes', yes)
    .action(async (_name, _key, options, { args }) => (await load()).configUnset(args, options));
}
