import { type Bundle, isSealedValue, openBundle, openValue, sealBundle } from './ciphers.ts';
import { type ConfigDocument, copyOf, isTable } from './document.ts';

/** Where a secret stands in a plain config, and its name in the bundle. */
interface Slot {
  table: ConfigDocument;
  key: string;
  member: string;
}

function slotsOf(document: ConfigDocument): Slot[] {
  const places = [
    { table: document, key: 'secret_key', member: 'nostr_secret_key' },
    { table: document.payment, key: 'solana_secret_key', member: 'solana_secret_key' },
    { table: document.llm, key: 'api_key', member: 'llm_api_key' },
    { table: document.x402, key: 'fee_payer_secret_key', member: 'fee_payer_secret_key' },
    { table: document.delegation, key: 'delegate_secret_key', member: 'solana_delegate_secret_key' },
    { table: document.customer_llm, key: 'api_key', member: 'customer_llm_api_key' },
    ...[document.former_keys]
      .flat()
      .filter(isTable)
      .map((table) => ({ table, key: 'secret_key', member: `former_key_${textOf(table.public)}` })),
  ];
  return places.flatMap(({ table, ...names }) => (isTable(table) ? [{ table, ...names }] : []));
}

/** Every place that can hold a secret: the slots, and the keys under `[llm_api_keys]`. */
function placesOf(document: ConfigDocument): Omit<Slot, 'member'>[] {
  const table = isTable(document.llm_api_keys) ? document.llm_api_keys : {};
  return [...slotsOf(document), ...Object.keys(table).map((key) => ({ table, key }))];
}

const textOf = (value: unknown): string => (typeof value === 'string' ? value.trim() : '');

/** The secrets that stand in the document itself. */
export function secretsIn(document: ConfigDocument): string[] {
  return placesOf(document).flatMap(({ table, key }) => textOf(table[key]) || []);
}

export function isEncrypted(document: ConfigDocument): boolean {
  return document.encryption !== undefined || secretsIn(document).some(isSealedValue);
}

export interface Unsealed {
  /** As it would be with no passphrase. */
  document: ConfigDocument;
  /** The members of the bundle that have no place in the document. They go back in when it is sealed. */
  rest: Bundle;
}

export async function unseal(file: string, sealed: ConfigDocument, passphrase: string): Promise<Unsealed> {
  const { encryption, ...document } = copyOf(sealed);
  // One at a time, because each scrypt key takes 128 MiB of memory.
  for (const { table, key } of placesOf(document)) {
    if (isSealedValue(table[key])) table[key] = await openValue(file, key, textOf(table[key]), passphrase);
  }
  if (encryption === undefined) return { document, rest: {} };

  const { llm_api_keys, ...rest } = await openBundle(file, encryption, passphrase);
  document.payment ??= {};
  for (const { table, key, member } of slotsOf(document)) {
    const [plain, hidden] = [textOf(table[key]), textOf(rest[member])];
    // A model key can be replaced, so the plain one wins. Picking one of two wallet or Nostr keys would destroy the
    // other at the next edit.
    if (plain && hidden && plain !== hidden && key !== 'api_key') {
      throw new Error(
        `${file}: ${key} differs from the key in the [encryption] block; move it elsewhere, and leave ""`,
      );
    }
    table[key] = plain || hidden;
    delete rest[member];
  }
  if (llm_api_keys) {
    document.llm_api_keys = { ...llm_api_keys, ...(isTable(document.llm_api_keys) ? document.llm_api_keys : {}) };
  }
  return { document, rest };
}

/** Moves the secrets of a plain config into a bundle, and leaves empty strings in their places. */
function takeSecrets({ document, rest }: Unsealed): { cleared: ConfigDocument; bundle: Bundle } {
  const { llm_api_keys, ...cleared } = copyOf(document);
  // The Rust client requires these three.
  const bundle: Bundle = { nostr_secret_key: '', solana_secret_key: '', llm_api_key: '', ...rest };
  for (const { table, key, member } of slotsOf(cleared)) {
    bundle[member] = textOf(table[key]);
    table[key] = '';
  }
  if (isTable(llm_api_keys)) {
    bundle.llm_api_keys = Object.fromEntries(Object.entries(llm_api_keys).map(([name, key]) => [name, textOf(key)]));
  }
  return { cleared, bundle };
}

export async function seal(plain: Unsealed, passphrase: string): Promise<ConfigDocument> {
  const { cleared, bundle } = takeSecrets(plain);
  return { ...cleared, encryption: await sealBundle(bundle, passphrase) };
}

/** Opens a stored config, encrypted or not, so that `storeDocument` can store it under another passphrase. */
export async function openDocument(file: string, stored: ConfigDocument, passphrase: string): Promise<Unsealed> {
  const opened = isEncrypted(stored) ? await unseal(file, stored, passphrase) : { document: stored, rest: {} };
  const { unsealed, ...document } = opened.document;
  const rest = Object.entries({ ...(isTable(unsealed) && unsealed), ...opened.rest }).filter(([, value]) => value);
  return { document, rest: Object.fromEntries(rest) };
}

/** With no passphrase, the members of the bundle that have no place in the config are kept under `[unsealed]`. */
export async function storeDocument(plain: Unsealed, passphrase: string | undefined): Promise<ConfigDocument> {
  if (passphrase) return seal(plain, passphrase);
  return Object.keys(plain.rest).length > 0 ? { ...plain.document, unsealed: plain.rest } : plain.document;
}
