import { editableFile, readAgentInfo, readSecret, setPassphrase } from '@elisym-fleet/shared/config';
import { printable } from '@elisym-fleet/shared/log';
import { chooseAgent, openAgent } from '../../open-agent.ts';
import { printWarning } from '../../terminal/output.ts';
import { askSecret } from '../../terminal/prompts.ts';

async function askNewPassphrase(): Promise<string> {
  const flag = 'the new passphrase in ELISYM_NEW_PASSPHRASE or ELISYM_NEW_PASSPHRASE_FILE';
  const next = await askSecret({
    message: 'New passphrase',
    flag,
    validate: (typed) => (typed ? undefined : 'Type one. To have none, use --remove.'),
  });
  await askSecret({
    message: 'The same again',
    flag,
    validate: (typed) => (typed === next ? undefined : 'That differs. Try again, or press Ctrl+C to start over.'),
  });
  return next;
}

export async function passphrase(given: string | undefined, { remove }: { remove?: boolean }): Promise<void> {
  const { env } = process;
  const name = await chooseAgent(given, env);
  const file = await editableFile(name, env);
  const say = (line: string): void => console.log(printable(line));
  const { encrypted } = await readAgentInfo(name, env);
  if (remove && !encrypted) return say(`${name} has no passphrase.`);

  // Check the current passphrase before asking for a new one. Other variables are left out, since keys in the
  // environment would skip the check.
  const { HOME, ELISYM_HOME, ELISYM_PASSPHRASE, ELISYM_PASSPHRASE_FILE } = env;
  const files = { HOME, ELISYM_HOME, ELISYM_PASSPHRASE, ELISYM_PASSPHRASE_FILE };
  const current = encrypted ? (await openAgent(name, files, { secrets: true })).passphrase : undefined;
  const next = remove ? undefined : (readSecret(env, 'ELISYM_NEW_PASSPHRASE') ?? (await askNewPassphrase()));
  for (const warning of await setPassphrase(name, env, next, current)) printWarning(warning);

  if (remove) return say(`Removed the passphrase of ${name}. Whoever can read ${file} has its keys.`);
  say(`${encrypted ? 'Changed' : 'Set'} the passphrase of ${name}. Nothing can recover the keys without it.`);
  say('Backups, exports and the files that an agent was imported from stay as they were.');
}
