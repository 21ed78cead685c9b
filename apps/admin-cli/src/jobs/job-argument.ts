import { UsageError } from '@elisym-fleet/shared/errors';
import { jobDigits } from '@elisym-fleet/shared/ledger';

/** Reads `[name] <id>`. Commander has no optional argument before a required one. */
export function nameAndJob(args: string[], command: string): { name: string | undefined; id: string } {
  const [id, name] = args.toReversed();
  if (id !== undefined && jobDigits(id)) return { name, id };
  throw new UsageError(
    `name the job by 4 to 64 hex digits from the start of its id, or by its address: elisym jobs ${command} [name] <id>`,
  );
}
