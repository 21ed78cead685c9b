import { cp, readFile, realpath, writeFile } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { readFailure } from '@elisym-fleet/shared/config';
import { decodeDocument, findCutTexts, MalformedFile } from '@elisym-fleet/shared/documents';
import { UsageError } from '@elisym-fleet/shared/errors';
import { describeError } from '@elisym-fleet/shared/log';
import { CARD_LIMITS, formatAmount, type Money } from '@elisym-fleet/shared/protocol';
import { readFrontMatter } from '@elisym-fleet/shared/skills';
import { z } from 'zod';
import { MONEY_HINT } from '../common-flags.ts';
import { typedMoney } from '../money/amount.ts';
import { askText, remark } from '../terminal/prompts.ts';
import { TOOLS_FIELDS, TOOLS_FILE, TOOLS_SOURCE } from './agent-skill-tools.ts';
import { createSkillFolder } from './scaffold.ts';

/** A folder in the Agent Skills format: instructions for a model, with files beside them. */
interface AgentSkill {
  folder: string;
  source: Buffer;
  name: string;
  description: string;
  body: string;
}

const fields = z.object({
  name: z.string().min(1),
  description: z.string().min(1),
  mode: z.never().optional(),
  tools: z.never().optional(),
});
/** Customers can have the model read anything in the folder. */
const PRIVATE = /^\.(git|env(\..*)?|npmrc|netrc)$/;

const NOTE = `You are hired for one job. The customer sends one message and cannot reply, and gets only your final text.
The files named above are in this skill's folder: read them with read_file, and run its scripts with run_script.`;

export async function readAgentSkill(given: string): Promise<AgentSkill> {
  const file = /skill\.md$/i.test(given) ? given : join(given, 'SKILL.md');
  const source = await readFile(file).catch((error: unknown) => {
    throw new UsageError(`cannot read ${file}: ${readFailure(error)}`);
  });
  try {
    const frontMatter = readFrontMatter(decodeDocument(source));
    const { data, body, lineOf } = frontMatter;
    for (const { path, message } of findCutTexts(frontMatter)) {
      remark(`${file}:${lineOf(path) ?? 1}: ${path.join('.')} ${message}`, 'warn');
    }
    const read = fields.safeParse(data).data;
    if (!read) throw new MalformedFile(1, 'an Agent Skills folder has a name and a description, and no mode or tools');
    const name = read.name
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, '-')
      .slice(0, CARD_LIMITS.name)
      .replace(/^-|-$/g, '');
    return { folder: await realpath(dirname(file)), source, name, description: read.description, body };
  } catch (error) {
    throw new Error(`${file}:${error instanceof MalformedFile ? error.line : 1}: ${describeError(error)}`);
  }
}

/** Shortens a description to fit a card, at the end of a sentence where possible. */
function fitted(description: string): string {
  const text = description.replace(/\s+/g, ' ').trim();
  if (text.length <= CARD_LIMITS.description) return text;
  remark(
    `The description is cut to the ${CARD_LIMITS.description} characters of a card; see that it still sells.`,
    'warn',
  );
  const start = text.slice(0, CARD_LIMITS.description - 1);
  return /^.{100,}[.!?](?= )/.exec(start)?.[0] ?? `${start.replace(/ \S*$|\p{Surrogate}$/u, '')}…`;
}

async function priceOf(flag: string | undefined): Promise<Money> {
  if (flag !== undefined) return typedMoney(flag, '--price');
  const validate = (text: string): string | undefined => {
    try {
      typedMoney(text, 'The price');
      return undefined;
    } catch (error) {
      return describeError(error);
    }
  };
  return typedMoney(
    await askText({ message: `Price of a job (${MONEY_HINT})`, flag: '--price <amount>', validate }),
    '--price',
  );
}

/** Makes a sellable skill of it, and returns the files that are new. One that lies among the skills already is converted there. */
export async function convertAgentSkill(
  original: AgentSkill,
  skillsFolder: string,
  name: string,
  priceFlag: string | undefined,
): Promise<string[]> {
  const price = await priceOf(priceFlag);
  const root = await realpath(skillsFolder).catch(() => join(process.cwd(), skillsFolder));
  if (`${root}${sep}`.startsWith(original.folder + sep))
    throw new UsageError('that folder holds the skills folder; name another with --skills');
  const inPlace = dirname(original.folder) === root;
  const folder = inPlace ? join(skillsFolder, basename(original.folder)) : await createSkillFolder(skillsFolder, name);
  if (!inPlace)
    await cp(original.folder, folder, {
      recursive: true,
      verbatimSymlinks: true,
      filter: (path) => !PRIVATE.test(basename(path)),
    });
  const head = `name: "${name}"
description: ${JSON.stringify(fitted(original.description))}
capabilities: ["${name}"]
price: ${formatAmount(price)}
token: ${price.asset}
# It must succeed before the skill is sold. Make it a real job.
example: Say in one sentence what you can do for me.
max_input_chars: 20000
max_job_tokens: 150000
# Set this to public if its scripts need the internet.
network: none
${TOOLS_FIELDS}`;
  const kept = inPlace ? [['SKILL.md.orig', original.source] as const] : [];
  const files = [
    ...kept,
    [TOOLS_FILE, TOOLS_SOURCE],
    ['SKILL.md', `---\n${head}---\n\n${original.body}\n\n${NOTE}\n`],
  ] as const;
  for (const [file, content] of files) await writeFile(join(folder, file), content);
  remark('Customers can have the model read every file in the folder. Check that its licence lets you sell it.');
  return files.map(([file]) => join(folder, file));
}
