import { DOOR_ROLES } from '@elisym-fleet/shared/roles';
import { Argument, type Command } from 'commander';
import { NAME, skillsOption } from '../../common-flags.ts';

export function declareControls(program: Command): void {
  const pauses = [
    ['pause', 'write no new invoices; what is invoiced or paid is still served'],
    ['resume', 'undo a pause'],
  ] as const;
  for (const [action, description] of pauses) {
    program
      .command(action)
      .description(description)
      .argument('[name]', NAME)
      .option('--skill <name>', 'only this skill')
      .addOption(skillsOption())
      .option('--json', 'print JSON')
      .action(async (name, options) => (await import('./pause.ts')).pause(action, name, options));
  }
  const blocks = [
    ['block', 'refuse a customer at every door'],
    ['unblock', 'undo a block'],
  ] as const;
  for (const [action, description] of blocks) {
    program
      .command(action)
      .description(description)
      .argument('<customer>', "the customer's npub or wallet")
      .option('--agent <name>', NAME)
      .option('--json', 'print JSON')
      .action(async (customer, options) => (await import('./block.ts')).block(action, customer, options));
  }
  program
    .command('retire')
    .description('say that a stopped ingest or gateway is no longer wanted')
    .addArgument(new Argument('<service>', 'the service').choices(DOOR_ROLES))
    .option('--agent <name>', NAME)
    .option('--json', 'print JSON')
    .action(async (service, options) => (await import('./retire.ts')).retire(service, options));
  program
    .command('history')
    .description('list what the operator has done, newest first')
    .argument('[name]', NAME)
    .option('--limit <count>', 'how many lines at most', '50')
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./history.ts')).history(name, options));
}
