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
import { localiseReferences, withLocalPaths } from './folder-placeholders.ts';
import { createSkillFolder } from './scaffold.ts';

/** A folder in the Agent Skills format: instructions for a model, with files beside them. */
interface AgentSkill {
  folder: string;
  source: Buffer;
  name: string;
  description: string;
  body: string;
  /** The programs and variables that its front matter says it needs. */
  needs: z.infer<typeof declaredNeeds>;
}

const fields = z.object({
  name: z.string().min(1),
  description: z.string().min(1),
  mode: z.never().optional(),
  tools: z.never().optional(),
});
const declaredNeeds = z.object({
  bins: z.array(z.string().regex(/^\w[\w.+-]*$/)).default([]),
  env: z.array(z.string().regex(/^\w+$/)).default([]),
});
/** Some assistants read `metadata.<their name>.requires`. */
const metadata = z.object({
  metadata: z.record(z.string(), z.object({ requires: declaredNeeds }).optional().catch(undefined)),
});
/** Customers can have the model read anything in the folder. */
const PRIVATE = /^\.(git|env(\..*)?|npmrc|netrc)$/;

const NOTE = `You are hired for one job. The customer sends one message and cannot reply, and gets your final text
and the files that you leave in $ELISYM_OUTPUT_DIR. The files named above are in the folder in which your shell starts.`;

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
    const needs = Object.values(metadata.safeParse(data).data?.metadata ?? {}).find(Boolean)?.requires ?? {
      bins: [],
      env: [],
    };
    return { needs, folder: await realpath(dirname(file)), source, name, description: read.description, body };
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
  const { bins, env } = original.needs;
  const requires =
    bins.length > 0 ? `requires: {${bins.map((program) => `"${program}": install it`).join(', ')}}\n` : '';
  const head = `name: "${name}"
description: ${JSON.stringify(fitted(original.description))}
capabilities: ["${name}"]
price: ${formatAmount(price)}
token: ${price.asset}
# It must succeed before the skill is sold. Make it a real job.
example: Say in one sentence what you can do for me.
max_input_chars: 20000
refund_refusals: true
max_job_tokens: 150000
workspace: true
# Name one type, such as application/pdf, if every job must end in such a file.
output_mime: "*/*"
max_tool_rounds: 25
# For all the commands of a job together.
script_timeout_ms: 300000
# Set this to public if its scripts need the internet.
network: none
${requires}`;
  const kept = inPlace ? [['SKILL.md.orig', original.source] as const] : [];
  const files = [
    ...kept,
    ['SKILL.md', `---\n${head}---\n\n${withLocalPaths(original.body, basename(original.folder))}\n\n${NOTE}\n`],
  ] as const;
  for (const [file, content] of files) await writeFile(join(folder, file), content);
  await localiseReferences(folder, basename(original.folder));
  for (const variable of env) remark(`It needs ${variable}. Add that to env only if customers may read it.`, 'warn');
  remark('Customers can have the model read every file in the folder. Check that its licence lets you sell it.');
  return files.map(([file]) => join(folder, file));
}
