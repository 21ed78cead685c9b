import { z } from 'zod';

/** What `hire` keeps of a job that the agent has bought. It may hold the only way back to the result. */
export const PURCHASE_FILE = /^purchases\/[0-9a-f]{64}\.json$/;
const CONFIG_OR_POLICY_FILE = /^(config\.toml(\.\w+){0,2}|policies\/[^/.\0][^/\0]*)$/;

/** The first line of a backup, which is gzipped lines of JSON. Gzip's checksum reveals a file that is cut short or damaged. */
export const header = z.object({
  elisym_backup: z.literal(1),
  name: z.string(),
  public_key: z.string(),
  network: z.enum(['devnet', 'testnet', 'mainnet']),
  taken_at: z.iso.datetime(),
  /** In base64, by their paths in the agent's folder. */
  files: z.record(z.string().regex(CONFIG_OR_POLICY_FILE).or(z.string().regex(PURCHASE_FILE)), z.base64()),
});

export type Header = z.infer<typeof header>;
