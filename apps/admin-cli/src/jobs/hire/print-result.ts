import { type Purchase, type ReceivedResult, saveResult } from '@elisym-fleet/customer';
import { printable } from '@elisym-fleet/shared/log';
import { printableLines } from '@elisym-fleet/shared/wording';
import { printJson } from '../../terminal/output.ts';
import { printStep } from './print-step.ts';

const MAX_PROGRESS_CHARS = 250;

export interface OutputOptions {
  outputFile?: string;
  json?: boolean;
}

export function printProgress(progress: string): void {
  printStep(process.stderr, 'Progress', printable(progress.slice(0, MAX_PROGRESS_CHARS)));
}

/** Saves the result's files and prints its text. `job` is the id that the seller gave, if it gave one. */
export async function printResult(
  {
    jobId,
    result,
    conversation,
  }: { jobId: string | undefined; result: ReceivedResult; conversation?: string | undefined },
  purchase: Purchase | undefined,
  { outputFile, json }: OutputOptions,
): Promise<void> {
  const { text, paths } = await saveResult(result, outputFile);
  for (const path of paths) printStep(process.stderr, 'Saved', printable(path));
  if (conversation) printStep(process.stderr, 'Talk', `to go on with it: --conversation ${printable(conversation)}`);
  if (!json) {
    if (text) console.log(printableLines(text).trimEnd());
    return;
  }
  const paid = purchase?.payment;
  printJson({
    job: jobId ?? null,
    ...(purchase?.door === 'nostr' && { skill: purchase.skill, conversation: purchase.conversation }),
    ...(conversation && { conversation }),
    payment: paid ? { asset: paid.asset, amount: paid.amount, fee: paid.fee, signature: paid.signature } : null,
    result: text,
    file: paths[0] ?? null,
    files: paths,
  });
}
