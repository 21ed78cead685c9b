import { type AgentInfo, locateAgent } from '@elisym-fleet/shared/config';
import type { Skill } from '@elisym-fleet/shared/skills';
import { skillsFolderOf } from '../../skills/folder.ts';
import { readSales } from '../status/sales.ts';
import { blossomCheck } from './blossom.ts';
import { type Check, type CheckResult, runCheck, skipped } from './check.ts';
import { addressCheck, type Examined, examineConfig, policiesCheck, UNLOCK } from './config.ts';
import { delegateCheck } from './delegate.ts';
import { feePayerCheck } from './fee-payer.ts';
import { fileModesCheck } from './file-modes.ts';
import { modelCheck } from './models.ts';
import { nip05Check } from './nip05.ts';
import { nodeCheck } from './node.ts';
import { relayCheck } from './relays.ts';
import { shopCheck } from './shop.ts';
import { sandboxCheck, skillsCheck, skillsOnSale, upstreamCheck } from './skills.ts';
import { checkStorage } from './storage.ts';

/** Every check that needs the config. */
const DEPENDENT = ['address', 'relay', 'policies', 'rpc', 'blossom', 'model', 'nip05', 'database', 'queues', 'refunds'];
/** A relay answers for any key. */
const NOBODY = '0'.repeat(64);

function checksOf(known: AgentInfo, { loaded }: Examined, skills: Promise<Skill[]>, env: NodeJS.ProcessEnv): Check[] {
  const { settings, publicKey, address } = known;
  return [
    ...(address ? [addressCheck(known, address, env)] : []),
    relayCheck(settings.relays, publicKey ?? NOBODY),
    policiesCheck(known.policiesFolder),
    nodeCheck(known, skills, env),
    blossomCheck(settings.blossom.server, loaded?.secrets.nostrKey, skills),
    ...(loaded ? [modelCheck(loaded, skills, env)] : []),
    ...(loaded?.secrets.feePayerKey ? [feePayerCheck(loaded)] : []),
    ...(loaded ? [delegateCheck(loaded, skills)] : []),
    ...(publicKey ? [nip05Check(settings.nip05, publicKey)] : []),
  ];
}

/** Runs every check that the state of the config allows, side by side, and names those that it does not. */
export async function examine(name: string, skillsOption: string, env: NodeJS.ProcessEnv): Promise<CheckResult[]> {
  const location = await locateAgent(name, env);
  const config = await examineConfig(name, env);
  const { loaded, known, outcomes } = config;
  const folder = skillsFolderOf(known ?? location, skillsOption);
  const skills = skillsOnSale(folder, known);
  const checks = [
    fileModesCheck(location.file),
    skillsCheck(folder, known, loaded?.secrets.modelKeys, env),
    sandboxCheck(skills),
    upstreamCheck(skills),
    ...(known ? checksOf(known, config, skills, env) : []),
  ];
  const found = (await Promise.all([...checks.map(runCheck), loaded ? checkStorage(loaded.agent, env) : []])).flat();
  if (loaded) {
    // A ledger that cannot be read is the `database` check's to report.
    const { shops } = await readSales(loaded.agent, env).catch(() => ({ shops: [] }));
    if (shops.length > 0 || loaded.agent.settings.shop.public_url)
      found.push(...(await runCheck(shopCheck(loaded.agent, shops, skills))));
  }
  const unchecked = outcomes.some(({ status }) => status === 'failed')
    ? skipped('it needs the config', 'mend that first')
    : skipped('it needs the encrypted keys', UNLOCK);
  const ran = new Set([...checks.map((check) => check.name), ...found.map(({ check }) => check)]);
  return [
    ...outcomes.map((outcome) => ({ check: 'config', ...outcome })),
    ...found,
    ...DEPENDENT.filter((each) => !ran.has(each)).map((check) => ({ check, ...unchecked })),
  ];
}
