import { z } from 'zod';

/** The first line of a backup, which is gzipped lines of JSON. Gzip's checksum reveals a file that is cut short or damaged. */
export const header = z.object({
  elisym_backup: z.literal(1),
  name: z.string(),
  public_key: z.string(),
  network: z.enum(['devnet', 'testnet', 'mainnet']),
  taken_at: z.iso.datetime(),
  /** In base64, by their paths in the agent's folder. */
  files: z.record(z.string().regex(/^(config\.toml(\.\w+){0,2}|policies\/[^/.\0][^/\0]*)$/), z.base64()),
});

export type Header = z.infer<typeof header>;
