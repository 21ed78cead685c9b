import { UsageError } from '@elisym-fleet/shared/errors';
import { CommanderError } from 'commander';
import { createProgram } from './program.ts';

async function fail(error: unknown): Promise<never> {
  // Commander has already printed its message, or the help.
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2);
  const { describeError, printable } = await import('@elisym-fleet/shared/log');
  process.stderr.write(`error: ${describeError(error).split('\n').map(printable).join('\n')}\n`);
  process.exit(error instanceof UsageError ? 2 : 1);
}

process.on('uncaughtException', fail);
// A reader that leaves early, such as `head`, is no failure of ours.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

await createProgram().parseAsync().catch(fail);
