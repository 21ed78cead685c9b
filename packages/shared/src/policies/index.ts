import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import {
  decodeDocument,
  findCutTexts,
  findSwallowedKeys,
  MalformedFile,
  normalizeValues,
  type Problem,
  readYaml,
  splitFrontMatter,
} from '../documents/index.ts';
import { describeError } from '../log/index.ts';
import { fitsRelay, POLICY_LIMITS, POLICY_TYPE, type Policy, policy } from '../protocol/index.ts';

const MAX_FILE_BYTES = 2 ** 20;

const line = (max: number): z.ZodOptional<z.ZodString> =>
  z.string('must be text').trim().min(1, 'must not be empty').max(max, `is longer than ${max} characters`).optional();
const fieldsSchema = z.object(
  { title: line(POLICY_LIMITS.title), version: line(POLICY_LIMITS.version), summary: line(POLICY_LIMITS.summary) },
  'must be keys and values',
);

type Warn = (line: number, message: string) => void;

function parsePolicy(type: string, source: string, warn: Warn): Policy {
  const { head = [], body = source } = splitFrontMatter(source) ?? {};
  const parsed = readYaml(head);
  const { data, lineOf } = parsed;
  for (const { path, message } of [...findCutTexts(parsed), ...findSwallowedKeys(parsed, fieldsSchema)]) {
    warn(lineOf(path) ?? 1, `${path.join('.')} ${message}`);
  }
  const normalized = normalizeValues(data, [fieldsSchema], (path, message) =>
    warn(lineOf(path) ?? 1, `${path.join('.')} ${message}`),
  );
  const { data: fields, error } = fieldsSchema.safeParse(normalized);
  if (!fields) {
    const { path = [], message } = error.issues[0] ?? {};
    throw new MalformedFile(lineOf(path) ?? 1, `${path.join('.') || 'the front matter'} ${message}`);
  }
  const text = body.trim();
  if (!text) throw new MalformedFile(1, 'it has no text');
  if (text.length > POLICY_LIMITS.text)
    throw new MalformedFile(1, `it is longer than ${POLICY_LIMITS.text} characters`);
  const words = type.split('-').filter(Boolean);
  const title = fields.title ?? words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join(' ');
  const read = { type, title, version: fields.version ?? '1.0', summary: fields.summary, text };
  if (!fitsRelay({ ...policy(read), created_at: 0 })) warn(1, 'most relays take no event this large; shorten it');
  return read;
}

/** Every `<folder>/<type>.md`, by name. A bad one is left out and has a warning; nothing throws. */
export async function loadPolicies(folder: string): Promise<{ policies: Policy[]; problems: Problem[] }> {
  const policies: Policy[] = [];
  const problems: Problem[] = [];
  const names = await readdir(folder).catch(({ code }: NodeJS.ErrnoException) => {
    if (code !== 'ENOENT')
      problems.push({ file: folder, line: 1, severity: 'warning', message: `this folder cannot be read (${code})` });
    return [];
  });
  for (const name of names.filter((each) => /^[^.].*\.md(\.txt)?$/i.test(each)).sort()) {
    const file = join(folder, name);
    const warn: Warn = (at, message) => problems.push({ file, line: at, severity: 'warning', message });
    const type = name.slice(0, -'.md'.length).toLowerCase();
    try {
      if (!POLICY_TYPE.test(type)) throw new Error('name it with up to 32 letters, digits and inner hyphens, and .md');
      if (policies.some((other) => other.type === type)) throw new Error(`another file is the ${type} policy`);
      if (policies.length === POLICY_LIMITS.count) throw new Error(`clients read ${POLICY_LIMITS.count} policies`);
      const info = await stat(file);
      if (!info.isFile() || info.size > MAX_FILE_BYTES) throw new Error('it is not a text file of up to 1 MiB');
      policies.push(parsePolicy(type, decodeDocument(await readFile(file)), warn));
    } catch (error) {
      warn(error instanceof MalformedFile ? error.line : 1, `not published: ${describeError(error)}`);
    }
  }
  return { policies, problems };
}

/** The names of the files in a folder of policies, which may be missing. */
export async function policyFiles(folder: string): Promise<string[]> {
  return (await readdir(folder).catch((): string[] => [])).filter((name) => /^[^.].*\.md$/i.test(name));
}
