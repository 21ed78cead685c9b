import {
  type AgentInfo,
  type LoadedAgent,
  listAgents,
  loadAgent,
  PassphraseNeeded,
  readAgentInfo,
  WrongPassphrase,
} from '@elisym-fleet/shared/config';
import { describeError } from '@elisym-fleet/shared/log';
import { loadPolicies } from '@elisym-fleet/shared/policies';
import { USUAL_EXPIRY_SECS } from '@elisym-fleet/shared/protocol';
import { type Check, type CheckOutcome, causeAndCure, failed, ok, skipped, warning } from './check.ts';
import { problemVerdict } from './skills.ts';

export const UNLOCK = 'set ELISYM_PASSPHRASE, and run this again';

export interface Examined {
  outcomes: CheckOutcome[];
  loaded?: LoadedAgent;
  /** What is known of the agent even when its keys cannot be read. */
  known?: AgentInfo;
}

function verdictsOnFailure(error: unknown): CheckOutcome[] {
  if (error instanceof PassphraseNeeded) return [skipped('the keys are encrypted', UNLOCK)];
  if (error instanceof WrongPassphrase) return [failed(error.message, 'correct ELISYM_PASSPHRASE')];
  const lines = describeError(error).split('\n');
  return lines.map((line) => failed(...causeAndCure(line, 'correct that, and run this again')));
}

function verdictsOn({ agent, secrets, locked, warnings }: LoadedAgent): CheckOutcome[] {
  const outcomes = [ok(`${agent.file}${agent.receiveOnly ? ' (receive-only)' : ''}`), ...warnings.map(problemVerdict)];
  if (locked.length > 0) outcomes.push(skipped(`these keys are encrypted: ${locked.join(', ')}`, UNLOCK));
  if (!secrets.nostrKey && !locked.includes('nostr')) {
    outcomes.push(warning('there is no Nostr key, which ingest needs', 'set secret_key or ELISYM_NOSTR_SECRET_KEY'));
  }
  if (agent.settings.refunds.auto && agent.receiveOnly) {
    outcomes.push(warning('refunds.auto is on, with no wallet key', 'set ELISYM_SOLANA_SECRET_KEY, or turn it off'));
  }
  if (agent.settings.payment.payment_timeout_secs < USUAL_EXPIRY_SECS) {
    const detail = `an invoice lasts ${agent.settings.payment.payment_timeout_secs} s, which is short for a person with a wallet`;
    outcomes.push(
      warning(detail, `run: elisym config set ${agent.name} payment.payment_timeout_secs ${USUAL_EXPIRY_SECS}`),
    );
  }
  if (agent.network === 'testnet') {
    outcomes.push(warning('the web app and the MCP server do not see an agent on testnet', 'use devnet or mainnet'));
  }
  return outcomes;
}

/** Says nothing of an agent that has none. */
export function policiesCheck(folder: string): Check {
  return {
    name: 'policies',
    cure: `look in ${folder}`,
    async run() {
      const { policies, problems } = await loadPolicies(folder);
      const published = policies.length > 0 ? [ok(policies.map(({ type }) => type).join(', '))] : [];
      return [...published, ...problems.map(problemVerdict)];
    },
  };
}

/** Learns as much of the agent as its files allow, and asks nothing. */
export async function examineConfig(name: string, env: NodeJS.ProcessEnv): Promise<Examined> {
  try {
    const loaded = await loadAgent(name, env);
    return { outcomes: verdictsOn(loaded), loaded, known: loaded.agent };
  } catch (error) {
    const loaded = await loadAgent(name, env, { needs: [] }).catch(() => undefined);
    const known = loaded?.agent ?? (await readAgentInfo(name, env).catch(() => undefined));
    return { outcomes: verdictsOnFailure(error), loaded, known };
  }
}

/** Each agent would count the other's payments as its own. */
export function addressCheck({ name, network }: AgentInfo, address: string, env: NodeJS.ProcessEnv): Check {
  return {
    name: 'address',
    cure: 'run: elisym list',
    async run() {
      const others = (await listAgents(env)).filter((other) => other !== name);
      const outcomes = await Promise.all(
        others.map(async (other): Promise<CheckOutcome[]> => {
          const info = await readAgentInfo(other, env).catch(() => undefined);
          if (info && info.network !== network) return [];
          if (!info?.address)
            return [skipped(`the address of "${other}" cannot be read`, `run: elisym doctor ${other}`)];
          if (info.address !== address) return [];
          const detail = `"${other}" has the same address, ${address}, so one payment could buy a job from each`;
          return [failed(detail, 'give each agent a wallet of its own')];
        }),
      );
      return outcomes.flat().length > 0 ? outcomes.flat() : [ok(`no other agent here uses ${address}`)];
    },
  };
}
