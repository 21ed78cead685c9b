import { type Command, Option } from 'commander';
import { MONEY_HINT, repeated, sandboxOption, skillsOption } from '../common-flags.ts';

export function declareSkills(program: Command): void {
  const skills = program.command('skills').description('write, check and try skills');
  const command = (name: string, description: string): Command =>
    skills.command(name).description(description).addOption(skillsOption());
  const withAgent = (name: string, description: string): Command =>
    command(name, description)
      .option('--agent <name>', "use this agent's default price and model; the only agent by default")
      .option('--json', 'print JSON');

  withAgent('list', 'list the skills and their prices').action(async (options) =>
    (await import('./list.ts')).skillsList(options),
  );

  command('new', 'create a skill that works as it is')
    .argument('[name]', "the skill's name and folder, such as word-count; with --from, the original's")
    .addOption(
      new Option('--mode <mode>', 'a script, which needs no model key; a prompt; or a server of yours')
        .choices(['dynamic-script', 'llm', 'http'])
        .default('dynamic-script'),
    )
    .addOption(
      new Option(
        '--from <skill>',
        'copy a bundled skill, such as summarize, or convert an Agent Skills folder',
      ).conflicts('mode'),
    )
    .option('--price <amount>', `for a converted folder: ${MONEY_HINT}`)
    .action(async (name, options) => (await import('./new.ts')).skillsNew(name, options));

  withAgent('check', 'report every problem in every skill, with its line')
    .option('--run', "also run each skill's example, which may cost model tokens")
    .addOption(sandboxOption())
    .action(async (options) => (await import('./check.ts')).skillsCheck(options));

  withAgent('run', 'run a skill in the sandbox, with no relay and no payment')
    .argument('<name>', "the skill's name or folder")
    .argument('[input...]', "the job's input; standard input when that is piped")
    .option('--input-file <file>', 'the input as a text file, or the attachment for a skill with input_mime')
    .option('--output-file <file>', 'where to save a file that the skill returns')
    .option('--param <key=value>', 'a parameter of the request; may repeat', repeated)
    .option('--conversation <file>', 'hold a conversation, and keep its history in this file')
    .addOption(sandboxOption())
    .action(async (name, words, options) => (await import('./run.ts')).skillsRun(name, words, options));
}
