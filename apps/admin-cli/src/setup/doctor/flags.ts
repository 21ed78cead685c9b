import type { Command } from 'commander';
import { NAME, skillsOption } from '../../common-flags.ts';

export function declareDoctor(program: Command): void {
  program
    .command('doctor')
    .description('check all that an agent depends on, and say how to mend what fails')
    .argument('[name]', NAME)
    .addOption(skillsOption())
    .option('--test-alert', 'also send a test to the webhook of [alerts]')
    .option('--json', 'print the results as JSON')
    .action(async (name, options) => (await import('./doctor.ts')).doctor(name, options));
}
