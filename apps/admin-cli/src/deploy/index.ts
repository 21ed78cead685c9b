import type { Command } from 'commander';
import { declareBackup } from './backup/flags.ts';
import { declareExport } from './export/flags.ts';
import { declareLocalnet } from './localnet/flags.ts';

export function declareDeploy(program: Command): void {
  declareBackup(program);
  declareExport(program);
  declareLocalnet(program);
}
