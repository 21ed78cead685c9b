import { existsSync } from 'node:fs';
import { copyFile, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { importConversations, sessionsFolder } from '@elisym-fleet/fleet';
import {
  type Agent,
  type AgentInfo,
  editAgent,
  hasDelegateTable,
  readDelegateKey,
  WrongPassphrase,
} from '@elisym-fleet/shared/config';
import { policyFiles } from '@elisym-fleet/shared/policies';
import { withLedger, withPassphrase } from '../../open-agent.ts';
import { printWarning } from '../../terminal/output.ts';
import { DELEGATE_KEY, putAt } from '../setting.ts';
import { readCliAgent } from './source.ts';

export interface ImportedExtras {
  /** The names of the files. */
  policies: string[];
  /** The platforms. */
  identities: string[];
  conversations: number;
  /** Whether the delegate key was added to a config that an earlier import had written without it. */
  delegate: boolean;
}

async function copyPolicies(from: string, to: string, dryRun: boolean): Promise<string[]> {
  const names = (await policyFiles(from)).filter((name) => !existsSync(join(to, name)));
  for (const name of dryRun ? [] : names) {
    await mkdir(to, { recursive: true, mode: 0o700 });
    await copyFile(join(from, name), join(to, name));
  }
  return names;
}

/** Customers have approved this very key, so a new one would not do. */
async function copyDelegateKey(from: AgentInfo, to: Agent, env: NodeJS.ProcessEnv, dryRun: boolean): Promise<boolean> {
  if (to.layout !== 'toml') return false;
  return withPassphrase(to.name, async (passphrase) => {
    const key = (await hasDelegateTable(to)) ? undefined : await readDelegateKey(from, env, passphrase);
    if (key && !dryRun) await editAgent(to.name, env, (document) => putAt(document, DELEGATE_KEY, key), passphrase);
    return key !== undefined;
  }).catch((error: unknown) => {
    // The two configs may have different passphrases by now, which must not keep the jobs from being imported.
    if (!(error instanceof WrongPassphrase)) throw error;
    printWarning(`the delegate key was not imported: ${error.message}`);
    return false;
  });
}

/**
 * Imports the policies, identity claims, delegate key and conversations that the later `@elisym/cli` keeps. It overwrites nothing.
 */
export async function importExtras(agent: Agent, env: NodeJS.ProcessEnv, dryRun: boolean): Promise<ImportedExtras> {
  const cliAgent = await readCliAgent(agent, env);
  if (!cliAgent) return { policies: [], identities: [], conversations: 0, delegate: false };
  const { identities, nip05 } = cliAgent.settings;
  // A config that this import has just written has the claims already. Only an older one can lack them.
  const ours = agent.layout === 'toml' ? agent.settings : undefined;
  const lacking = { ...(identities && !ours?.identities && { identities }), ...(nip05 && !ours?.nip05 && { nip05 }) };
  if (ours && !dryRun && Object.keys(lacking).length > 0)
    await editAgent(agent.name, env, (document) => Object.assign(document, lacking));
  const { formerFolder } = agent;
  const entering = !dryRun && existsSync(sessionsFolder(formerFolder));
  return {
    policies: await copyPolicies(cliAgent.policiesFolder, join(agent.folder, 'policies'), dryRun),
    identities: [...Object.keys(lacking.identities ?? {}), ...(lacking.nip05 ? ['website'] : [])],
    delegate: await copyDelegateKey(cliAgent, agent, env, dryRun),
    conversations: await (entering
      ? withLedger(agent, env, ({ db }) => importConversations(db, formerFolder))
      : importConversations(undefined, formerFolder)),
  };
}
