import type { Command } from 'commander';
import { declareDemo } from './demo/flags.ts';
import { declareStart } from './start/flags.ts';
import { declareTop } from './top/flags.ts';

export function declareRun(program: Command): void {
  declareStart(program);
  declareTop(program);
  declareDemo(program);
}
