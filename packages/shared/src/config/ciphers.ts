import { randomBytes, scrypt } from 'node:crypto';
import { gcm } from '@noble/ciphers/aes.js';
import { argon2id } from '@noble/hashes/argon2.js';
import { base58, base64 } from '@scure/base';
import { z } from 'zod';

// Encrypted files do not record these parameters, so changing one would make stored keys unreadable.
const ARGON2 = { version: 0x13, m: 19_456, t: 2, p: 1, dkLen: 32 };
const SCRYPT = { N: 2 ** 17, r: 8, p: 1, maxmem: 2 ** 28 };
const SALT_BYTES = 16;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const VALUE_PREFIX = 'encrypted:v1:';

export class PassphraseNeeded extends Error {
  constructor(file: string) {
    super(`the keys of ${file} are encrypted; give the passphrase in ELISYM_PASSPHRASE or ELISYM_PASSPHRASE_FILE`);
  }
}

/** AES-GCM cannot tell a wrong key from an altered byte. */
export class WrongPassphrase extends Error {
  constructor(file: string) {
    super(`wrong passphrase for ${file}; if it is surely right, the encrypted keys have been altered`);
  }
}

const damaged = (file: string, what: string): Error =>
  new Error(`${file}: ${what} is damaged; restore the file from a backup`);

interface EncryptedData {
  salt: Uint8Array;
  nonce: Uint8Array;
  /** Its last bytes are the GCM authentication tag. */
  ciphertext: Uint8Array;
}

type DeriveKey = (passphrase: string, salt: Uint8Array) => Promise<Uint8Array>;

const argonKey: DeriveKey = async (passphrase, salt) => argon2id(Buffer.from(passphrase), salt, ARGON2);

const scryptKey: DeriveKey = (passphrase, salt) =>
  new Promise((resolve, reject) =>
    scrypt(passphrase, salt, 32, SCRYPT, (error, key) => (error ? reject(error) : resolve(key))),
  );

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** One keyboard types "é" as one character and another as two, so each spelling is tried, the typed one first. */
async function decrypt(file: string, box: EncryptedData, passphrase: string, deriveKey: DeriveKey): Promise<string> {
  const spellings = new Set([passphrase, ...['NFC', 'NFD', 'NFKC', 'NFKD'].map((form) => passphrase.normalize(form))]);
  for (const spelling of spellings) {
    const key = await deriveKey(spelling, box.salt);
    const plain = attempt(() => gcm(key, box.nonce).decrypt(box.ciphertext));
    if (plain) return Buffer.from(plain).toString();
  }
  throw new WrongPassphrase(file);
}

const bytes = (fits: (length: number) => boolean): z.ZodType<Uint8Array> =>
  z
    .string()
    .transform((text) => attempt(() => base58.decode(text.trim())) ?? new Uint8Array())
    .refine(({ length }) => fits(length));

const blockSchema = z.object({
  ciphertext: bytes((length) => length > TAG_BYTES),
  salt: bytes((length) => length === SALT_BYTES),
  nonce: bytes((length) => length === NONCE_BYTES),
});

const bundleSchema = z.looseObject({ llm_api_keys: z.record(z.string(), z.string()).optional() });

/** The secrets of a config.toml, under the Rust client's names. */
export type Bundle = z.infer<typeof bundleSchema>;

export function parseBlock(file: string, block: unknown): EncryptedData {
  const box = blockSchema.safeParse(block);
  if (box.success) return box.data;
  throw damaged(file, `the [encryption] block's ${String(box.error.issues[0]?.path[0] ?? 'content')}`);
}

export async function openBundle(file: string, block: unknown, passphrase: string): Promise<Bundle> {
  const json = await decrypt(file, parseBlock(file, block), passphrase, argonKey);
  const bundle = bundleSchema.safeParse(attempt(() => JSON.parse(json)));
  if (!bundle.success) throw damaged(file, 'the content of the [encryption] block');
  return bundle.data;
}

/** The `[encryption]` block, under a new salt and nonce. */
export async function sealBundle(bundle: Bundle, passphrase: string): Promise<Record<keyof EncryptedData, string>> {
  const salt = randomBytes(SALT_BYTES);
  const nonce = randomBytes(NONCE_BYTES);
  const ciphertext = gcm(await argonKey(passphrase, salt), nonce).encrypt(Buffer.from(JSON.stringify(bundle)));
  return { ciphertext: base58.encode(ciphertext), salt: base58.encode(salt), nonce: base58.encode(nonce) };
}

/** Whether this is a secret that `@elisym/cli` encrypted. That program encrypts each value on its own. */
export function isSealedValue(value: unknown): boolean {
  return typeof value === 'string' && value.startsWith(VALUE_PREFIX);
}

export async function openValue(file: string, key: string, value: string, passphrase: string): Promise<string> {
  const all = attempt(() => base64.decode(value.slice(VALUE_PREFIX.length).trim()));
  const start = SALT_BYTES + NONCE_BYTES;
  if (!all || all.length < start + TAG_BYTES) throw damaged(file, `the encrypted ${key}`);
  const box = { salt: all.slice(0, SALT_BYTES), nonce: all.slice(SALT_BYTES, start), ciphertext: all.slice(start) };
  return decrypt(file, box, passphrase, scryptKey);
}
