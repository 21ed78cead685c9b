import { type Layout, listAgents, locateAgent, readAgentInfo } from '@elisym-fleet/shared/config';
import { describeError } from '@elisym-fleet/shared/log';
import { type Network, toNpub } from '@elisym-fleet/shared/protocol';
import { printJson, printTable, printWarning } from '../../terminal/output.ts';

/** A field is null if the config cannot be read, or if the value could only be worked out from an encrypted key. */
interface Row {
  name: string;
  layout: Layout;
  description: string | null;
  network: Network | null;
  npub: string | null;
  address: string | null;
  encrypted: boolean | null;
  error: string | null;
}

async function rowOf(name: string, env: NodeJS.ProcessEnv): Promise<Row> {
  const { layout } = await locateAgent(name, env);
  try {
    const { settings, network, publicKey, address = null, encrypted } = await readAgentInfo(name, env);
    const npub = publicKey ? toNpub(publicKey) : null;
    return { name, layout, description: settings.description, network, npub, address, encrypted, error: null };
  } catch (error) {
    const unknown = { description: null, network: null, npub: null, address: null, encrypted: null };
    return { name, layout, ...unknown, error: describeError(error) };
  }
}

function cellsOf({ name, layout, network, address, encrypted, error }: Row): string[] {
  const keys = error ? 'broken' : encrypted ? 'encrypted' : 'plain';
  return [name, layout, network ?? '-', keys, address ?? '-'];
}

export async function list(options: { json?: boolean }): Promise<void> {
  const { env } = process;
  const rows: Row[] = [];
  for (const name of await listAgents(env)) rows.push(await rowOf(name, env));
  if (options.json) return printJson(rows);
  if (rows.length === 0) return console.log('There is no agent yet. Create one with: elisym init');
  printTable(['NAME', 'LAYOUT', 'NETWORK', 'KEYS', 'ADDRESS'], rows.map(cellsOf));
  for (const { name, error } of rows) if (error) printWarning(`${name}: ${error.split('\n')[0]}`);
}
