import { MODEL_KEY_VARIABLES, withoutSecrets } from '@elisym-fleet/shared/config';

/** The variables that a skill may ask for: the operator's own and the model keys, wherever those are kept. */
export function grantableVariables(env: NodeJS.ProcessEnv, modelKeys: Record<string, string>): Map<string, string> {
  const keys = Object.entries(MODEL_KEY_VARIABLES).map(([provider, name]) => [name, modelKeys[provider]] as const);
  const values = new Map<string, string>();
  for (const [name, value] of [...Object.entries(withoutSecrets(env)), ...keys]) {
    if (value !== undefined) values.set(name, value);
  }
  return values;
}

/** Why a skill's scripts will not get a variable that it names. */
export function whyMissing(name: string): string {
  const isSecret = !(name in withoutSecrets({ [name]: '' }));
  const isModelKey = Object.values<string>(MODEL_KEY_VARIABLES).includes(name);
  return isSecret && !isModelKey ? "is one of the agent's secrets, which no script is given" : 'is not set';
}
