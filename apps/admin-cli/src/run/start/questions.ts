import { basename } from 'node:path';
import type { Agent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { describeError } from '@elisym-fleet/shared/log';
import { formatAmount, formatMoney, NATIVE, parseAmount } from '@elisym-fleet/shared/protocol';
import { loadSkills, type Problem, revisionsIn, type Skill, type SkillSource } from '@elisym-fleet/shared/skills';
import { pricingOf } from '../../skills/pricing.ts';
import { askMany, askText, isInteractive, remark } from '../../terminal/prompts.ts';

/** In lamports. */
export async function askPrice(message: string, usual: bigint): Promise<bigint> {
  const answer = await askText({
    message: `${message}, in SOL (0 is free)`,
    flag: '--price <sol>',
    fallback: formatAmount({ asset: NATIVE, amount: usual }),
    validate(text) {
      try {
        parseAmount(text, NATIVE);
      } catch (error) {
        return describeError(error);
      }
    },
  });
  return parseAmount(answer, NATIVE);
}

function named(skills: Skill[], names: string[], folder: string): Skill[] {
  const answersTo = (skill: Skill, name: string): boolean => skill.name === name || basename(skill.folder) === name;
  const missing = names.find((name) => !skills.some((skill) => answersTo(skill, name)));
  if (missing === undefined) return skills.filter((skill) => names.some((name) => answersTo(skill, name)));
  const choices = skills.length > 0 ? `choose from ${skills.map(({ name }) => name).join(', ')}, or ` : '';
  throw new UsageError(`no skill "${missing}" loads from ${folder}; ${choices}run "elisym skills check"`);
}

async function asked(skills: Skill[], unpriced: Skill[]): Promise<Skill[]> {
  if (skills.length < 2 || !isInteractive()) return skills;
  const choices = skills.map((skill) => ({
    value: skill.name,
    label: skill.name,
    hint: unpriced.includes(skill) ? 'no price yet' : formatMoney(skill.price),
  }));
  const names = await askMany({ message: 'Which skills to sell?', flag: '--skill <name>', choices });
  return skills.filter(({ name }) => names.includes(name));
}

/** The skills that `start` sells, at their prices. On a terminal it asks for what the flags and files leave open. */
export async function chooseSkills(
  agent: Agent,
  { folder, names, price }: { folder: string; names?: string[]; price?: bigint },
): Promise<{ skills: Skill[]; problems: Problem[]; source: SkillSource }> {
  const pricing = pricingOf(agent, price);
  const revisions = revisionsIn(folder);
  const { skills: all, problems } = await loadSkills(folder, pricing);
  let unpriced: Skill[] = [];
  if (isInteractive() && price === undefined && agent.settings.payment.job_price === undefined) {
    // Load the skills again with another default price. Those whose price changes have none of their own.
    const { skills: others } = await loadSkills(folder, { ...pricing, defaultPrice: 0n });
    unpriced = all.filter(({ name, price }) => others.find((s) => s.name === name)?.price.amount !== price.amount);
  }
  const skills = names ? named(all, names, folder) : await asked(all, unpriced);
  const toPrice = skills.filter((skill) => unpriced.includes(skill));
  // If the operator chose only some skills, a skill that is added later is not sold.
  const chosen =
    names || skills.length < all.length ? skills.flatMap((skill) => [skill.name, basename(skill.folder)]) : undefined;
  const isChosen = (skill: Skill): boolean =>
    !chosen || chosen.includes(skill.name) || chosen.includes(basename(skill.folder));
  const source = { root: folder, pricing, revisions, isChosen };
  if (toPrice.length === 0) return { skills, problems, source };

  const amount = await askPrice(
    `Price of a job of ${toPrice.map(({ name }) => name).join(', ')}`,
    pricing.defaultPrice,
  );
  remark(`To keep this price: elisym config set ${agent.name} payment.job_price ${amount}`);
  const priced = (skill: Skill): Skill =>
    toPrice.includes(skill) ? { ...skill, price: { asset: NATIVE, amount } } : skill;
  return { skills: skills.map(priced), problems, source: { ...source, pricing: { ...pricing, defaultPrice: amount } } };
}
