import { randomBytes } from 'node:crypto';
import { realpath, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { UsageError } from '@elisym-fleet/shared/errors';
import type { JobFile } from '@elisym-fleet/shared/files';
import { printable } from '@elisym-fleet/shared/log';
import { dTag, formatAmount, formatMoney, formatProgress, meteredCharge } from '@elisym-fleet/shared/protocol';
import { loadSkills, type Pricing, type Skill } from '@elisym-fleet/shared/skills';
import { printableLines } from '@elisym-fleet/shared/wording';
import { continueConversation } from '@elisym-fleet/worker';
import { printJson } from '../terminal/output.ts';
import { noSkillIn, optionalAgent, problemLine, type SkillsOptions } from './common.ts';
import { skillsFolderOf } from './folder.ts';
import { readConversation, writeConversation } from './local-conversation.ts';
import { type LocalJobOptions, localJob } from './local-job.ts';
import { localRunners } from './local-runner.ts';
import { pricingOf } from './pricing.ts';
import { RunMeter } from './run-meter.ts';

const SHOWN_CHARS = 400;

interface RunOptions extends SkillsOptions, LocalJobOptions {
  sandbox: 'bubblewrap' | 'none';
  outputFile?: string;
  conversation?: string;
}

function show(line: string): void {
  console.error(printable(line.length > SHOWN_CHARS ? `${line.slice(0, SHOWN_CHARS)}…` : line));
}

async function findSkill(name: string, root: string, pricing: Pricing): Promise<Skill> {
  const { skills, problems } = await loadSkills(root, pricing);
  const named = await realpath(join(root, name)).catch(() => undefined);
  const skill = skills.find((each) => dTag(each.name) === dTag(name)) ?? skills.find(({ folder }) => folder === named);
  const folders = await Promise.all(problems.map(({ file }) => realpath(dirname(file)).catch(() => '')));
  const own = problems.filter((_, index) => folders[index] === (skill?.folder ?? named));
  // A skill that did not load may lie in a folder of another name.
  const shown = skill || own.length > 0 ? own : problems.filter(({ file }) => file !== root);
  for (const problem of shown) console.error(problemLine(problem));
  if (skill) return skill;
  if (own.length > 0) throw new Error(`${name} cannot run until its errors are corrected`);
  if (skills.length === 0) throw new Error(noSkillIn(root));
  throw new UsageError(
    `there is no skill "${name}" in ${root}; choose from ${skills.map((each) => each.name).join(', ')}`,
  );
}

/** With no path given, the file goes under its own name, and replaces nothing. */
async function save(file: JobFile, path: string | undefined): Promise<string> {
  const target = path ?? basename(file.name);
  await writeFile(target, file.open(), { flag: path ? 'w' : 'wx' }).catch(({ code }: NodeJS.ErrnoException) => {
    throw new Error(`cannot save the skill's file as ${target} (${code}); name a place with --output-file`);
  });
  return target;
}

export async function skillsRun(name: string, words: string[], options: RunOptions): Promise<void> {
  const { env } = process;
  const loaded = await optionalAgent(options.agent, env);
  const root = skillsFolderOf(loaded?.agent, options.skills);
  const skill = await findSkill(name, root, pricingOf(loaded?.agent));
  const { runner, settings, signal } = await localRunners(loaded, options.sandbox, env)(skill);
  if (!loaded && settings.llm) show(`model: ${settings.llm.provider} ${settings.llm.model}`);
  const { price, ...request } = await localJob(skill, words, options, settings);
  const job = { id: randomBytes(32).toString('hex'), ...request };
  if (skill.pricing) show(`price: ${formatMoney(price)}`);
  if (options.conversation && !skill.context)
    throw new UsageError(`${skill.name} holds no conversations; give it context: true`);
  const stored = options.conversation ? await readConversation(options.conversation) : undefined;
  const meter = new RunMeter(skill, settings);
  const calls: { tool: string; arguments: unknown }[] = [];
  const written: { path: string; file: JobFile }[] = [];
  const hooks: Parameters<typeof runner.run>[2] = {
    signal,
    observer: meter.observer,
    onTokens: meter.onTokens,
    onProgress: (progress) => show(`progress: ${formatProgress(progress)}`),
    async onFiles(files) {
      for (const file of files)
        written.push({ file, path: await save(file, written.length === 0 ? options.outputFile : undefined) });
    },
    onToolCall(tool, args) {
      calls.push({ tool, arguments: args });
      show(`→ ${tool} ${JSON.stringify(args)}`);
    },
    onToolResult: (tool, result) => show(`← ${tool} ${result.text.replace(/\s+/g, ' ')}`),
  };
  const running = stored
    ? continueConversation(runner, skill, job, stored, hooks)
    : runner.run(skill, job, hooks).then((result) => ({ result, history: undefined }));
  const { result, history } = await running.finally(() => show(meter.read().text));
  const { text, refused } = result;
  if (refused)
    throw new Error(
      `the customer would be ${skill.refundRefusals ? 'owed the price back' : 'charged'}, and told: ${text}`,
    );
  if (options.conversation && stored && history)
    await writeConversation(options.conversation, { ...stored, ...history });
  for (const { path, file } of written) show(`saved ${path} (${file.mime}, ${file.size} bytes)`);
  const charge = skill.metered && meteredCharge(result.charge, skill.metered, price.amount);
  if (skill.metered) {
    const why = charge === undefined ? ', since the script wrote no figure to $ELISYM_CHARGE_FILE' : '';
    show(`a delegated job would be charged ${formatMoney({ ...price, amount: charge ?? price.amount })}${why}`);
  }
  const saved = written.map(({ path }) => path);
  if (options.json)
    printJson({
      skill: skill.name,
      price: formatAmount(price),
      result: text,
      file: saved[0] ?? null,
      files: saved,
      tool_calls: calls,
      ...meter.read().json,
    });
  else console.log(process.stdout.isTTY ? printableLines(text) : text);
}
