import type { LoadedAgent } from '@elisym-fleet/shared/config';
import { formatLamports } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { delegateOf, examineDelegate } from '@elisym-fleet/shared/solana';
import { counted } from '@elisym-fleet/shared/wording';
import { withNode } from '../../money/node.ts';
import { DELEGATE_KEY } from '../setting.ts';
import { type Check, causeAndCure, failed, ok, skipped, warning } from './check.ts';
import { UNLOCK } from './config.ts';

/** It says nothing for an agent with neither a delegate nor a skill that needs one. */
export function delegateCheck({ agent, secrets, locked }: LoadedAgent, skills: Promise<Skill[]>): Check {
  return {
    name: 'delegate',
    cure: `check the node, and ${DELEGATE_KEY}`,
    async run() {
      const names = (await skills).flatMap(({ name, delegation }) => (delegation ? name : []));
      if (locked.includes('delegate')) return [skipped('it needs the encrypted keys', UNLOCK)];
      if (!secrets.delegateKey) {
        const detail = `there is no delegate key, so these are sold by invoice only: ${names.join(', ')}`;
        return names.length > 0 ? [warning(detail, `run "elisym config set ${agent.name} ${DELEGATE_KEY} new"`)] : [];
      }
      const address = delegateOf(secrets.delegateKey, agent.address, secrets.feePayerKey).publicKey.toBase58();
      const { lamports, pulls, problem } = await withNode(agent, (rpc) => examineDelegate(rpc, address, agent));
      if (problem) return [(names.length > 0 ? failed : warning)(...causeAndCure(problem, 'use another wallet'))];
      const held = formatLamports(lamports);
      return [ok(`the delegate ${address} holds ${held}, enough for at least ${counted(pulls, 'pull')}`)];
    },
  };
}
