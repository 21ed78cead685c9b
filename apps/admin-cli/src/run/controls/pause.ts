import { readFacts, skillsOf } from '@elisym-fleet/shared/availability';
import type { Agent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { type Db, EVERY_SKILL, readControls, setControl } from '@elisym-fleet/shared/ledger';
import { printable } from '@elisym-fleet/shared/log';
import { dTag } from '@elisym-fleet/shared/protocol';
import { loadSkills } from '@elisym-fleet/shared/skills';
import { openAgent, withLedger } from '../../open-agent.ts';
import { skillsFolderOf } from '../../skills/folder.ts';
import { pricingOf } from '../../skills/pricing.ts';
import { printJson, printWarning } from '../../terminal/output.ts';

interface PauseOptions {
  skill?: string;
  skills: string;
  json?: boolean;
}

/** Throws for an unknown name, so that a typo does not leave the operator believing that a skill is paused. */
async function skillNamed(typed: string, db: Db, agent: Agent, folder: string): Promise<string> {
  const facts = await readFacts(db, agent.settings);
  const { skills } = await loadSkills(skillsFolderOf(agent, folder), pricingOf(agent));
  const names = [
    ...new Set([...[...skillsOf(facts), ...skills].map(({ name }) => name), ...(facts.controls?.paused ?? [])]),
  ].filter(Boolean);
  const found =
    names.find((name) => dTag(name) === dTag(typed)) ??
    skills.find((skill) => skill.folder.endsWith(`/${typed}`))?.name;
  if (found) return found;
  if (names.length > 0 || !typed)
    throw new UsageError(`there is no skill "${typed}"; choose from ${names.join(', ') || 'none'}`);
  printWarning('the agent is not running and its skills are not here, so the name cannot be checked');
  return typed;
}

export async function pause(
  action: 'pause' | 'resume',
  name: string | undefined,
  options: PauseOptions,
): Promise<void> {
  const { agent } = await openAgent(name, process.env);
  await withLedger(agent, process.env, async ({ db }) => {
    const skill =
      options.skill === undefined ? EVERY_SKILL : await skillNamed(options.skill, db, agent, options.skills);
    const changed = await setControl(db, action, skill, 'command');
    const { paused } = await readControls(db);
    const skills = paused.filter(Boolean);
    if (options.json) return printJson({ changed, paused: paused.includes(EVERY_SKILL), paused_skills: skills });
    const what = skill === EVERY_SKILL ? `The agent ${agent.name}` : `Skill ${skill}`;
    const outcome =
      action === 'pause'
        ? changed
          ? 'is paused; what is invoiced or paid is still served'
          : 'was paused already'
        : changed
          ? 'is resumed'
          : 'was not paused';
    console.log(printable(`${what} ${outcome}.`));
    if (action === 'resume' && paused.length > 0)
      console.log(
        printable(`Still paused: ${paused.map((each) => (each ? `skill ${each}` : 'the whole agent')).join(', ')}.`),
      );
  });
}
