import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareRefund(program: Command): void {
  program
    .command('refund')
    .description('pay back what is owed for one job, or for all')
    .argument('[job]', "the job's id, or the start of it")
    .option('--all', 'pay every debt but dust')
    .option('--agent <name>', NAME)
    .option('--yes', 'do not ask first on a terminal')
    .option('--json', 'print each debt and its outcome as JSON')
    .action(async (job, options) => (await import('./refund.ts')).refund(job, options));
}
