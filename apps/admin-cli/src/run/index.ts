import type { Command } from 'commander';
import { declareControls } from './controls/flags.ts';
import { declareDemo } from './demo/flags.ts';
import { declareStart } from './start/flags.ts';
import { declareTop } from './top/flags.ts';

export function declareRun(program: Command): void {
  declareStart(program);
  declareTop(program);
  declareControls(program);
  declareDemo(program);
}
