import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { hasEmbedded, readRecord } from '@elisym-fleet/fleet';
import {
  type Agent,
  formerKeysOf,
  isTable,
  MODEL_KEY_VARIABLES,
  type Secrets,
  settingsSchema,
} from '@elisym-fleet/shared/config';
import { formatProblem } from '@elisym-fleet/shared/documents';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { policyFiles } from '@elisym-fleet/shared/policies';
import { ALL_ROLES } from '@elisym-fleet/shared/roles';
import { stringify } from 'smol-toml';
import { openAgent } from '../../open-agent.ts';
import { openForRoles } from '../../open-for-roles.ts';
import { printJson, printWarning } from '../../terminal/output.ts';
import { checkUnitFindsLedger, environmentFile, saveStorageVariables } from './environment-file.ts';
import { systemdUnit } from './systemd.ts';

/** Defaults are left out, so that the fleet follows a later version that changes one. */
function withoutDefaults(value: unknown, fallback: unknown): unknown {
  if (isDeepStrictEqual(value, fallback)) return undefined;
  if (!isTable(value) || !isTable(fallback)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, withoutDefaults(item, fallback[key])]));
}

/** Made from the known settings, so that no secret under an unknown key comes along. */
function publicConfig({ settings, publicKey, address, formerKeys }: Agent): string {
  const payment = { ...settings.payment, address, rpc_url: undefined };
  const defaults = settingsSchema.parse({ name: settings.name });
  const implied = { ...defaults, name: undefined, payment: { ...defaults.payment, network: undefined } };
  const stated = { ...settings, public_key: publicKey, payment, imported_from: undefined, former_keys: formerKeys };
  return `${stringify(withoutDefaults(stated, implied)).trimEnd()}\n`;
}

/** By service, and then by variable. */
function secretsOfServices(agent: Agent, secrets: Secrets): Record<string, Record<string, string | undefined>> {
  const modelKeys = Object.entries(MODEL_KEY_VARIABLES).map(([provider, name]) => [name, secrets.modelKeys[provider]]);
  const formerNostrKeys = formerKeysOf(agent, 'nostr').flatMap((key) => secrets.formerKeys?.[key.public] ?? []);
  return {
    // Ingest and the watcher both get the alerts URL, so that each can report that the other has died.
    ingest: {
      ELISYM_NOSTR_SECRET_KEY: secrets.nostrKey,
      ELISYM_FORMER_NOSTR_SECRET_KEYS: formerNostrKeys.join('\n'),
      ELISYM_ALERTS_URL: secrets.alertsUrl,
    },
    'payment-watcher': {
      ELISYM_ALERTS_URL: secrets.alertsUrl,
      SOLANA_RPC_URL: agent.rpcUrl,
      ELISYM_DELEGATE_SECRET_KEY: secrets.delegateKey,
      ELISYM_SOLANA_SECRET_KEY: agent.settings.refunds.auto ? secrets.walletKey : undefined,
    },
    worker: Object.fromEntries(modelKeys),
    gateway: { SOLANA_RPC_URL: agent.rpcUrl, ELISYM_FEE_PAYER_SECRET_KEY: secrets.feePayerKey },
  };
}

/** A file left from an earlier export could give a service a key that it should no longer have. */
async function makeEmptyFolder(folder: string): Promise<void> {
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error: unknown) => {
    throw new Error(`cannot create ${folder}: ${describeError(error)}`);
  });
  if ((await readdir(folder)).length > 0) throw new Error(`${folder} is not empty; delete it, or name another folder`);
}

type Write = (path: string, text: string | Buffer, mode?: number) => Promise<void>;

export async function exportAgent(
  name: string | undefined,
  options: { to: string; systemd?: boolean; json?: boolean },
): Promise<void> {
  const { to, json } = options;
  const files: string[] = [];
  const write: Write = async (path, text, mode = 0o600) => {
    await writeFile(join(to, path), text, { mode, flag: 'wx' });
    files.push(join(to, path));
    if (!json) console.log(printable(join(to, path)));
  };
  await (options.systemd ? exportUnit : exportFleet)(name, to, write);
  if (json) printJson({ files });
}

async function exportUnit(name: string | undefined, to: string, write: Write): Promise<void> {
  const { agent } = await openAgent(name, process.env);
  const unit = `elisym-${agent.name}.service`;
  await checkUnitFindsLedger(agent, process.env);
  await mkdir(to, { recursive: true });
  await write(unit, systemdUnit(agent, process.env), 0o644);
  const saved = await saveStorageVariables(agent, process.env);
  if (saved.length > 0)
    console.error(printable(`Saved ${saved.join(', ')} for the unit in ${environmentFile(agent)}.`));
  console.error(`Copy it to /etc/systemd/system, and run: systemctl enable --now ${unit}`);
}

async function exportFleet(name: string | undefined, to: string, write: Write): Promise<void> {
  const { agent, secrets, warnings } = await openForRoles(name, process.env, ALL_ROLES);
  for (const warning of warnings) printWarning(formatProblem(warning));
  if (!secrets.nostrKey) {
    throw new Error(`"${agent.name}" has no Nostr key; set secret_key in its config, or ELISYM_NOSTR_SECRET_KEY`);
  }
  if (hasEmbedded(agent) && !(await readRecord(agent))?.database) {
    printWarning(
      'the ledger is embedded, and a fleet cannot reach it; if it holds jobs, move it with "elisym backup" and "elisym restore --ledger-only"',
    );
  }
  await makeEmptyFolder(to);
  await write('config.toml', publicConfig(agent));
  for (const policy of await policyFiles(agent.policiesFolder)) {
    await mkdir(join(to, 'policies'), { recursive: true });
    await write(join('policies', policy), await readFile(join(agent.policiesFolder, policy)));
  }
  for (const [service, variables] of Object.entries(secretsOfServices(agent, secrets))) {
    await mkdir(join(to, service), { mode: 0o700 });
    for (const [variable, secret] of Object.entries(variables))
      if (secret) await write(join(service, variable), secret);
  }
}
