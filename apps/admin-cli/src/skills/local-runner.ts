import { type LoadedAgent, modelKeys, PROVIDERS, type Settings, settingsSchema } from '@elisym-fleet/shared/config';
import { createLogger } from '@elisym-fleet/shared/log';
import { modelWorkOf, type Skill } from '@elisym-fleet/shared/skills';
import { createRunner } from '@elisym-fleet/worker';
import { openAgent } from '../open-agent.ts';
import { USUAL_MODELS } from '../setup/usual-models.ts';

export interface LocalRunner {
  runner: Awaited<ReturnType<typeof createRunner>>;
  settings: Settings;
  /** Aborts on Ctrl+C, which does not reach scripts by itself, since they run in process groups of their own. */
  signal: AbortSignal;
}

function settingsWithoutAgent(skill: Skill, keys: Record<string, string>): Settings {
  const work = modelWorkOf(skill);
  if (!work) return settingsSchema.parse({ name: 'trial' });
  const provider = work.provider ?? (work.baseUrl ? 'openai' : PROVIDERS.find((each) => keys[each]));
  if (!provider) {
    throw new Error(
      'this skill needs a model; set a key such as ANTHROPIC_API_KEY or OPENAI_API_KEY, or name an agent with --agent',
    );
  }
  return settingsSchema.parse({ name: 'trial', llm: { provider, model: work.model ?? USUAL_MODELS[provider] } });
}

/** Gives what it takes to run a skill here and now, with or without an agent. The passphrase is asked for at most once. */
export function localRunners(
  loaded: LoadedAgent | undefined,
  sandbox: 'bubblewrap' | 'none',
  env: NodeJS.ProcessEnv,
): (skill: Skill) => Promise<LocalRunner> {
  const interrupt = new AbortController();
  const log = createLogger({ ...env, LOG_LEVEL: env.LOG_LEVEL || 'error' }, process.stderr);
  let opened = loaded;
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupt.abort(new Error('interrupted')));
  return async (skill) => {
    if (modelWorkOf(skill) && opened?.locked.includes('model'))
      opened = await openAgent(opened.agent.name, env, { secrets: ['model'] });
    const keys = opened?.secrets.modelKeys ?? modelKeys(env);
    const settings = loaded?.agent.settings ?? settingsWithoutAgent(skill, keys);
    const runner = await createRunner({
      settings,
      modelKeys: keys,
      env,
      sandbox,
      folder: loaded?.agent.folder,
      agentName: loaded?.agent.name,
      log,
      skills: [skill],
    });
    return { runner, settings, signal: interrupt.signal };
  };
}
