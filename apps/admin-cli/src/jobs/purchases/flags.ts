import type { Command } from 'commander';

export function declarePurchases(program: Command): void {
  program
    .command('purchases')
    .description('list the jobs that "hire" has bought, newest first')
    .option('--from <agent>', 'only those that this agent of yours bought')
    .option('--json', 'print them as JSON')
    .action(async (options) => (await import('./list.ts')).listPurchases(options));
  program
    .command('result')
    .description('wait for a job that you have bought, and print its result; it never pays')
    .argument('<job>', "the job's id or the start of it, or its URL")
    .option('--from <agent>', 'your agent that bought it; by default, any')
    .option('--output-file <file>', 'save the result as this file')
    .option('--timeout <seconds>', 'how long to wait with no new progress', '120')
    .option('--json', 'print the job, its payment and its result as JSON')
    .action(async (job, options) => (await import('./result.ts')).fetchResult(job, options));
}
