import type { Command } from 'commander';
import { declareExport } from './export/flags.ts';
import { declareLocalnet } from './localnet/flags.ts';

export function declareDeploy(program: Command): void {
  declareExport(program);
  declareLocalnet(program);
}
