import { Command } from 'commander';
import manifest from '../../../package.json' with { type: 'json' };
import { declareDeploy } from './deploy/index.ts';
import { declareJobs } from './jobs/index.ts';
import { declareMoney } from './money/index.ts';
import { declareRun } from './run/index.ts';
import { declareSetup } from './setup/index.ts';
import { declareSkills } from './skills/flags.ts';

/** Only declares the commands. Each loads its module when it runs, so that none pays for another's imports. */
export function createProgram(): Command {
  const program = new Command('elisym').description(manifest.description).version(manifest.version).exitOverride();
  declareSetup(program.commandsGroup('Set up:'));
  declareSkills(program.commandsGroup('Skills:'));
  declareRun(program.commandsGroup('Run:'));
  declareJobs(program.commandsGroup('Jobs:'));
  declareMoney(program.commandsGroup('Money:'));
  declareDeploy(program.commandsGroup('Deploy:'));
  return program;
}
