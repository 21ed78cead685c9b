import { join } from 'node:path';
import type { Importer } from '@elisym-fleet/fleet';
import {
  describeProblems,
  foreignLedgerFiles,
  hasLedger,
  type ImportReport,
  importLedgers,
  OUTCOMES,
} from '@elisym-fleet/fleet';
import { importAgent } from '@elisym-fleet/shared/config';
import { printable } from '@elisym-fleet/shared/log';
import { Identity } from '@elisym-fleet/shared/protocol';
import { formatProblem, loadSkills } from '@elisym-fleet/shared/skills';
import { counted, shortId } from '@elisym-fleet/shared/wording';
import { openAgent, withLedger, withPassphrase } from '../../open-agent.ts';
import { skillsFolderOf } from '../../skills/folder.ts';
import { pricingOf } from '../../skills/pricing.ts';
import { printJson, printTable, printWarning } from '../../terminal/output.ts';
import { type ImportedExtras, importExtras } from './extras.ts';
import { chooseSource } from './source.ts';

interface ImportOptions {
  dryRun?: boolean;
  skills: string;
  json?: boolean;
}

const say = (line: string): void => console.log(printable(line));

async function takeOverJobs(importer: Importer, env: NodeJS.ProcessEnv, dryRun: boolean): Promise<ImportReport[]> {
  const { agent } = importer;
  if (foreignLedgerFiles(agent).length === 0) return [];
  if (dryRun && !hasLedger(agent, env)) return importLedgers({ ...importer, ledger: undefined, dryRun });
  return withLedger(agent, env, (ledger) => importLedgers({ ...importer, ledger, dryRun }));
}

function reportJson({ file, jobs, finished, failedAfterPayment, problems }: ImportReport): Record<string, unknown> {
  return {
    file,
    jobs,
    finished,
    failed_after_payment: failedAfterPayment,
    problems: problems.map(({ id = null, cause }) => ({ id, cause })),
  };
}

function printReport({ file, jobs, finished, failedAfterPayment, problems }: ImportReport): void {
  if (problems.some(({ id }) => id === undefined)) return;
  say(`${file}: ${jobs.length} unfinished, ${finished} finished and left out.`);
  if (jobs.length > 0) {
    const rows = jobs.map(({ id, skill, action }) => [shortId(id), skill.slice(0, 64), OUTCOMES[action]]);
    printTable(['JOB', 'SKILL', 'OUTCOME'], rows);
  }
  if (failedAfterPayment.length === 0) return;
  const ids = failedAfterPayment.map((id) => shortId(id)).join(', ');
  say(`Failed there after payment, and not booked as owed here: ${ids}`);
}

function printExtras({ policies, identities, conversations, delegate }: ImportedExtras, dryRun: boolean): void {
  const brought = [
    policies.length > 0 && `the policies ${policies.join(', ')}`,
    identities.length > 0 && `the identities ${identities.join(', ')}`,
    delegate && 'the delegate key',
    conversations > 0 && counted(conversations, 'conversation'),
  ].filter(Boolean);
  if (brought.length > 0) say(`${dryRun ? 'Would bring' : 'Brought'} ${brought.join('; ')}.`);
}

export async function importCommand(given: string | undefined, options: ImportOptions): Promise<void> {
  const { env } = process;
  const { dryRun = false } = options;
  const { name, location } = await chooseSource(given, env);
  const { agent, secrets, passphrase, warnings } = await openAgent(name, env, { location });
  for (const warning of warnings) printWarning(formatProblem(warning));
  const config = agent.layout === 'toml' ? null : join(agent.folder, 'config.toml');
  if (config && !dryRun)
    await withPassphrase(agent.name, (typed) => importAgent(agent.name, env, typed ?? passphrase, location));
  const extras = await importExtras(agent, env, dryRun);
  if (!options.json) {
    const sealed = agent.encrypted ? ', encrypted under the same passphrase' : '';
    if (config) say(`${dryRun ? 'Would write' : 'Wrote'} ${config} from ${agent.file}${sealed}.`);
    else say(`${agent.file} needs no change.`);
    printExtras(extras, dryRun);
  }

  const identity = secrets.nostrKey ? new Identity(secrets.nostrKey) : undefined;
  // A job whose skill is not among these finds it at the next start.
  const { skills, problems: faults } = await loadSkills(skillsFolderOf(agent, options.skills), pricingOf(agent));
  for (const fault of faults) if (fault.message.includes('is not supported')) printWarning(formatProblem(fault));
  const ledgers = await takeOverJobs({ agent, identity, skills }, env, dryRun);
  const problems = ledgers.flatMap(describeProblems);
  if (options.json) printJson({ dry_run: dryRun, config, ...extras, ledgers: ledgers.map(reportJson) });
  else {
    for (const report of ledgers) printReport(report);
    if (ledgers.length === 0) say('There is no ledger of another provider.');
    if (dryRun) say('Nothing was changed.');
    else if (problems.length === 0) say(`Next: stop the old provider, and run "elisym start ${agent.name}".`);
  }
  for (const problem of problems) console.error(printable(problem));
  if (problems.length > 0) process.exitCode = 1;
}
