import { existsSync } from 'node:fs';
import {
  type Agent,
  type AgentInfo,
  findYaml,
  type Location,
  listAgents,
  projectAgents,
  readAgentInfo,
} from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { chooseAgent } from '../../open-agent.ts';

/** Compares the public keys, or the addresses when a key is encrypted and its public key unknown. */
function isSame(one: Pick<AgentInfo, 'publicKey' | 'address'>, other: AgentInfo): boolean {
  if (one.publicKey && other.publicKey) return one.publicKey === other.publicKey;
  return one.address !== undefined && one.address === other.address;
}

/**
 * The agent to import. As in `@elisym/cli`, an agent in the project wins over one of the same name in the home folder.
 */
export async function chooseSource(
  given: string | undefined,
  env: NodeJS.ProcessEnv,
): Promise<{ name: string; location?: Location }> {
  const inProject = await projectAgents(process.cwd(), env);
  if (given === undefined && inProject.length > 1) {
    throw new UsageError(`name the agent: ${inProject.map(({ name }) => name).join(', ')}`);
  }
  const name = given ?? inProject[0]?.name ?? (await chooseAgent(undefined, env));
  const location = inProject.find((agent) => agent.name === name);
  if (!location || !(await listAgents(env)).includes(name)) return { name, location };
  const namesake = await readAgentInfo(name, env);
  if (namesake.formerFolder === location.formerFolder) return { name };
  // Our folder of that name holds the namesake's config or its ledger.
  if (!existsSync(namesake.folder)) return { name, location };
  if (isSame(namesake, await readAgentInfo(name, env, location))) return { name };
  throw new Error(
    `${namesake.folder} belongs to another agent of that name; rename ${location.formerFolder}, and import that`,
  );
}

/** The later `@elisym/cli`'s config of this same agent, if there is one. */
export async function readCliAgent(agent: Agent, env: NodeJS.ProcessEnv): Promise<AgentInfo | undefined> {
  const location = findYaml(agent.name, agent.formerFolder, env);
  const cliAgent = location && (await readAgentInfo(agent.name, env, location).catch(() => undefined));
  const isKnown = agent.layout === 'yaml' || agent.settings.imported_from !== undefined;
  return cliAgent && (isKnown || isSame(agent, cliAgent)) ? cliAgent : undefined;
}
