import type { Command } from 'commander';
import { NAME } from '../common-flags.ts';

export function declareJobs(program: Command): void {
  const jobs = program.command('jobs').description("list an agent's jobs, or show one");

  jobs
    .command('list', { isDefault: true })
    .description('list jobs, newest first; "jobs" alone does the same')
    .argument('[name]', NAME)
    .option('--status <state>', 'quoted, expired, paid, executed, delivered or failed')
    .option('--skill <name>', 'only jobs of this skill')
    .option('--customer <key>', 'only jobs of this npub, or public key in hex')
    .option('--since <when>', 'from this UTC date or time, or this long ago: 2026-03-01, 2026-03-01T12:00, 12h, 7d')
    .option('--until <when>', 'up to then; a date includes its whole day')
    .option('--limit <count>', 'how many jobs at most', '50')
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./list/list.ts')).jobsList(name, options));

  jobs
    .command('show')
    .description('show one job, with its money, input, result and timeline')
    // Commander has no optional argument before a required one, so the command itself counts them.
    .usage('[options] [name] <id>')
    .argument('[name]', NAME)
    .argument('[id]', "the job's id, or the start of it")
    .option('--full', 'do not cut a long input or result')
    .option('--json', 'print JSON, with nothing cut')
    .action(async (_name, _id, options, { args }: Command) => (await import('./show/show.ts')).jobsShow(args, options));

  program
    .command('recover')
    .description('queue every paid job that is not finished, and say what was found')
    .argument('[name]', NAME)
    .option('--dry-run', 'change nothing')
    .option('--job <id>', 'only this job; the start of its id is enough')
    .option('--failed', 'also try failed jobs again, unless their refund is recorded')
    .option('--rescan <since>', 'first look through the chain again for payments since a date, a time or an age (12h)')
    .option('--json', 'print JSON')
    .action(async (name, options) => (await import('./recover/recover.ts')).recoverCommand(name, options));

  program
    .command('hire')
    .description('buy one job from an agent, and print its result')
    .argument('<npub>', "the agent's public key")
    .argument('<capability>', 'a skill or capability on its cards')
    .argument('[text...]', "the job's input")
    .option('--input-file <file>', 'read the input from a file; a long or binary one is attached')
    .option('--output-file <file>', 'save the result as this file')
    .option('--from <agent>', 'your agent that pays; may be left out when there is only one other')
    .option('--max-price <amount>', 'pay up to this without asking: 0.01 is SOL, 2usdc is USDC')
    .option('--timeout <seconds>', 'how long to wait for the invoice, and then for the result', '120')
    .option('--json', 'print the job, its payment and its result as JSON')
    .action(async (npub, capability, words, options) =>
      (await import('./hire/hire.ts')).hire(npub, capability, words, options),
    );
}
