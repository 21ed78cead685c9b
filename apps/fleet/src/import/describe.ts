import type { Logger } from '@elisym-fleet/shared/log';
import type { ImportedJob, ImportReport } from './import-ledgers.ts';

const MAX_LOGGED = 20;

export const OUTCOMES: Record<ImportedJob['action'], string> = {
  run: 'paid: to run',
  deliver: 'executed: to deliver',
  'check-payment': 'invoiced: to run only if the chain shows its payment',
  none: 'in our ledger already',
  skip: 'never invoiced or charged: left out',
};

export function describeProblems({ file, problems }: ImportReport): string[] {
  return problems.map(({ id, cause }) =>
    id === undefined
      ? `${file} is not imported: ${cause}; mend it, then run elisym import`
      : `${file}: job ${id} is not imported: ${cause}`,
  );
}

/** Says nothing of a ledger that holds nothing new. */
export function logImport(report: ImportReport, log: Logger): void {
  const entered = report.jobs.filter(({ action }) => action !== 'none' && action !== 'skip');
  if (entered.length > 0) log.info(`imported ${entered.length} unfinished from ${report.file}`);
  for (const { id, action } of entered.slice(0, MAX_LOGGED)) log.info({ job: id }, `imported, ${OUTCOMES[action]}`);
  const problems = describeProblems(report);
  for (const problem of problems.slice(-MAX_LOGGED)) log.warn(problem);
  if (problems.length > MAX_LOGGED) log.warn(`${problems.length - MAX_LOGGED} more: see elisym import --dry-run`);
}
