import { ALL_ROLES, type Role } from '@elisym-fleet/shared/roles';
import { type Command, InvalidArgumentError } from 'commander';
import { NAME, repeated, sandboxOption, skillsOption } from '../../common-flags.ts';

function addRole(text: string, earlier: Role[] = []): Role[] {
  const role = ALL_ROLES.find((known) => known === text);
  if (!role) throw new InvalidArgumentError(`Choose from ${ALL_ROLES.join(', ')}.`);
  return [...earlier, role];
}

export function declareStart(program: Command): void {
  program
    .command('start')
    .description("serve an agent's skills until it is stopped")
    .argument('[name]', NAME)
    .option('--headless', 'ask nothing, and log to standard output in place of the dashboard')
    .option('--role <role>', `run only this service: ${ALL_ROLES.join(', ')}; may repeat`, addRole)
    .option('--web-listen <host:port>', 'where the web pages listen (default: 127.0.0.1:7700)')
    .option('--shop-listen <host:port>', 'also open a shop for browsers, programs and assistants at this address')
    .option('--x402-listen <host:port>', 'also sell over HTTP, to x402 clients alone, at this address')
    .addOption(skillsOption())
    .option('--skill <name>', 'sell only this skill; may repeat', repeated)
    .option('--price <sol>', 'the price of TOML skills that name none, in place of payment.job_price')
    .option('--metrics-listen <host:port>', 'where to serve /healthz, /readyz and /metrics (default: 127.0.0.1:9464)')
    .addOption(sandboxOption())
    .action(async (name, options) => (await import('./start.ts')).start(name, options));
}
