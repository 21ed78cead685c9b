import { type LoadedAgent, withoutSecrets } from '@elisym-fleet/shared/config';
import type { Skill } from '@elisym-fleet/shared/skills';
import { probeModels } from '@elisym-fleet/worker';
import { type Check, type CheckOutcome, causeAndCure, failed, ok, skipped, warning } from './check.ts';
import { UNLOCK } from './config.ts';

const CURE = "check the key, the account's credit, the model's name and its address";

export function modelCheck(loaded: LoadedAgent, skills: Promise<Skill[]>, env: NodeJS.ProcessEnv): Check {
  const { llm } = loaded.agent.settings;
  const keys = loaded.secrets.modelKeys;
  // A shut bundle may hold any provider's key.
  const locked = loaded.locked.length > 0;
  return {
    name: 'model',
    cure: CURE,
    timeoutMs: 40_000,
    async run(signal) {
      const { models, unset } = await probeModels(
        await skills,
        { llm, keys, env: withoutSecrets(env), agentName: loaded.agent.name },
        signal,
      );
      const unchecked = (what: string): CheckOutcome => skipped(`${what}: its key may be encrypted`, UNLOCK);
      const outcomes = [
        ...models.map(({ name, problem, retirement }) => {
          if (!problem && retirement)
            return warning(`${name} answers, but ${retirement}`, 'choose another with "elisym config"');
          if (!problem) return ok(`${name} answers`);
          const isKeyless = locked && !keys[name.split('/')[0] ?? ''];
          return isKeyless ? unchecked(name) : failed(`${name}: ${problem}`, CURE);
        }),
        ...unset.map(({ skill, problem }) => {
          const what = skill ? `skill ${skill}` : '[llm]';
          if (locked && problem.includes('no key')) return unchecked(what);
          return (skill ? failed : warning)(...causeAndCure(`${what}: ${problem}`, CURE));
        }),
      ];
      return outcomes.length > 0 ? outcomes : [ok('no model is set, and no skill needs one')];
    },
  };
}
