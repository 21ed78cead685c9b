import type { Command } from 'commander';
import { declareConfig } from './config/flags.ts';
import { declareDelete } from './delete/flags.ts';
import { declareDoctor } from './doctor/flags.ts';
import { declareImport } from './import/flags.ts';
import { declareInit } from './init/flags.ts';
import { declareList } from './list/flags.ts';
import { declarePassphrase } from './passphrase/flags.ts';
import { declareRotate } from './rotate/flags.ts';
import { declareStatus } from './status/flags.ts';

export function declareSetup(program: Command): void {
  declareInit(program);
  declareList(program);
  declareStatus(program);
  declareConfig(program);
  declarePassphrase(program);
  declareRotate(program);
  declareImport(program);
  declareDoctor(program);
  declareDelete(program);
}
