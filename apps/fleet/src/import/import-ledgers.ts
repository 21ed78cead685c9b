import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Agent } from '@elisym-fleet/shared/config';
import {
  assignSkill,
  closeImported,
  creditImported,
  type ImportedRow,
  importJobs,
  knownJobs,
  type Ledger,
  markAnswered,
  markSpent,
} from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { addressee, unixTime } from '@elisym-fleet/shared/protocol';
import { type Entry, readForeignLedger } from './foreign-ledger.ts';
import { wasPulled } from './pulls.ts';
import { type Importer, skillOf, toJob } from './to-job.ts';

const ACTIONS = { paid: 'run', executed: 'deliver', quoted: 'check-payment' } as const;

export interface ImportedJob {
  id: string;
  skill: string;
  /** `none`: it is in our ledger already. `skip`: it was never invoiced, or is delegated and unpaid. */
  action: (typeof ACTIONS)[keyof typeof ACTIONS] | 'none' | 'skip';
}

export interface ImportReport {
  file: string;
  /** The unfinished entries. */
  jobs: ImportedJob[];
  /** How many entries are delivered or failed. */
  finished: number;
  /** The ids of the jobs that were paid and then failed. Only the operator knows whether they were refunded. */
  failedAfterPayment: string[];
  /** A problem with no id concerns the whole file. */
  problems: { id?: string; cause: string }[];
}

interface ImportOptions extends Importer {
  /** A dry run needs no ledger. */
  ledger: Ledger | undefined;
  dryRun?: boolean;
}

const isFinished = ({ status }: Entry): boolean => status === 'delivered' || status === 'failed';

function actionOf({ status }: ImportedRow): ImportedJob['action'] {
  return status === 'paid' || status === 'executed' ? ACTIONS[status] : ACTIONS.quoted;
}

/** Whether the file belongs to another agent. `@elisym/cli` may keep one with the same name and different keys. */
function belongsToAnotherAgent(entries: Entry[], { publicKey }: Agent): boolean {
  const addressees = new Set(entries.map(({ request }) => request && addressee(request, publicKey)));
  return addressees.has('others') && !addressees.has('us');
}

async function importUnfinished(entries: Entry[], report: ImportReport, options: ImportOptions): Promise<void> {
  const { skills } = options;
  const known =
    options.ledger &&
    (await knownJobs(
      options.ledger.db,
      entries.map(({ job_id }) => job_id),
    ));
  const ledger = options.dryRun ? undefined : options.ledger;
  const sold = (skill: string): boolean => skills.some(({ name }) => name === skill);
  const fresh: ImportedRow[] = [];
  for (const entry of entries) {
    const [id, skill] = [entry.job_id, skillOf(entry, skills)];
    const ours = known?.get(id);
    if (ledger && ours && ours.status !== 'delivered' && !sold(ours.skill) && sold(skill)) {
      await assignSkill(ledger.db, id, skill);
    }
    let job: ImportedRow | undefined;
    try {
      if (!ours || ours.status === 'quoted' || ours.status === 'expired')
        job = toJob(entry, options, await wasPulled(entry, options.agent));
    } catch (error) {
      report.problems.push({ id, cause: describeError(error) });
      continue;
    }
    if (job && !ours) fresh.push(job);
    else if (job && job.status !== 'quoted' && (!ledger || (await creditImported(ledger, job, report.file)))) {
      report.jobs.push({ id, skill, action: actionOf(job) });
    } else report.jobs.push({ id, skill, action: ours ? 'none' : 'skip' });
  }

  const entered = ledger && (await importJobs(ledger, fresh, report.file));
  const left = new Set(fresh.flatMap(({ id }) => (entered && !entered.has(id) ? id : [])));
  const enteredByAnother = ledger && (await knownJobs(ledger.db, [...left]));
  for (const job of fresh) {
    const { id, skill } = job;
    if (!left.has(id)) report.jobs.push({ id, skill, action: actionOf(job) });
    else if (enteredByAnother?.has(id)) report.jobs.push({ id, skill, action: 'none' });
    else report.problems.push({ id, cause: "its invoice has the reference of another job's" });
  }
}

/** Marks the other provider's finished and damaged jobs as answered, so that we ignore their requests if a relay replays them. */
async function preventReplays(ledger: Ledger, finished: Entry[], report: ImportReport, agent: Agent): Promise<void> {
  const oldest = unixTime() - agent.settings.admission.max_request_age_secs;
  const replayable = finished.filter(
    ({ request, created_at }) => (request?.created_at ?? created_at ?? oldest) >= oldest,
  );
  const damaged = report.problems.flatMap(({ id }) => (id && /^[0-9a-f]{64}$/.test(id) ? id : []));
  await markAnswered(ledger, [...replayable.map(({ job_id }) => job_id), ...damaged]);
  const delivered = finished.flatMap(({ job_id, status }) => (status === 'delivered' ? job_id : []));
  await closeImported(ledger, delivered, report.file);
}

async function importLedger(
  file: string,
  nameIsShared: boolean,
  options: ImportOptions,
): Promise<ImportReport | undefined> {
  const { agent, ledger, dryRun } = options;
  const report: ImportReport = { file, jobs: [], finished: 0, failedAfterPayment: [], problems: [] };
  try {
    const theirs = await readForeignLedger(file);
    if (nameIsShared && belongsToAnotherAgent(theirs.entries, agent)) return undefined;
    const finished = theirs.entries.filter(isFinished);
    report.problems = theirs.damaged;
    report.finished = finished.length;
    report.failedAfterPayment = finished.flatMap((each) =>
      each.status === 'failed' && !each.delegated && (each.net_amount || each.payment_signature) ? each.job_id : [],
    );
    const spent = theirs.entries.flatMap(({ job_id, payment_signature: signature }) =>
      signature ? { signature, jobId: job_id } : [],
    );
    // Recorded before the invoices are imported, so that a transaction which paid one job cannot be credited to another.
    if (ledger && !dryRun) await markSpent(ledger.db, spent);
    await importUnfinished(
      theirs.entries.filter((entry) => !isFinished(entry)),
      report,
      options,
    );
    // A job is pulled for once, so one whose transfer has failed is not taken again either.
    const answered = theirs.entries.filter((entry) => isFinished(entry) || entry.pull_signature);
    if (ledger && !dryRun) await preventReplays(ledger, answered, report, agent);
  } catch (error) {
    report.problems.push({ cause: describeError(error) });
  }
  return report;
}

export function foreignLedgerFiles({ folder, formerFolder }: Agent): string[] {
  return [join(folder, 'jobs.json'), join(formerFolder, '.jobs.json')].filter(existsSync);
}

/**
 * Enters the unfinished jobs of the ledgers that other providers have left for this agent. It only reads their files,
 * asks a node only about delegated transfers, and may run any number of times, also at once. Never rejects.
 */
export async function importLedgers(options: ImportOptions): Promise<ImportReport[]> {
  const { agent } = options;
  const configs = ['config.toml', 'config.json'].map((file) => join(agent.folder, file));
  const nameIsShared = existsSync(agent.formerFolder) && configs.some(existsSync);
  const reports: (ImportReport | undefined)[] = [];
  for (const file of foreignLedgerFiles(agent)) reports.push(await importLedger(file, nameIsShared, options));
  return reports.filter((report) => report !== undefined);
}
