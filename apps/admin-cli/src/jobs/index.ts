import type { Command } from 'commander';
import { declareApprove } from './approve/flags.ts';
import { declareFind } from './find/flags.ts';
import { declareHire } from './hire/flags.ts';
import { declareList } from './list/flags.ts';
import { declareMessages } from './messages/flags.ts';
import { declarePurchases } from './purchases/flags.ts';
import { declareRecover } from './recover/flags.ts';
import { declareSave } from './save/flags.ts';
import { declareShow } from './show/flags.ts';

export function declareJobs(program: Command): void {
  const jobs = program.command('jobs').description("list an agent's jobs, or show or save one");
  declareList(jobs);
  declareShow(jobs);
  declareSave(jobs);
  declareRecover(program);
  declareMessages(program);
  declareFind(program);
  declareHire(program);
  declareApprove(program);
  declarePurchases(program);
}
