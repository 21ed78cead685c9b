import { buffer } from 'node:stream/consumers';
import { editableFile, listAgents, readAgentInfo } from '@elisym-fleet/shared/config';
import { decodeText } from '@elisym-fleet/shared/documents';
import { UsageError } from '@elisym-fleet/shared/errors';
import { printable } from '@elisym-fleet/shared/log';
import { delegateOf, feePayerOf, generateWalletSecret } from '@elisym-fleet/shared/solana';
import { chooseAgent } from '../../open-agent.ts';
import { printJson, printTable } from '../../terminal/output.ts';
import { askSecret } from '../../terminal/prompts.ts';
import {
  DELEGATE_KEY,
  FEE_PAYER_KEY,
  faultOf,
  isKey,
  parseSetting,
  requireKey,
  SECRET_KEYS,
  SETTING_KEYS,
  shownText,
  shownValue,
} from '../setting.ts';
import { ConfigEditor, RESTART_NOTE } from './editor.ts';

/** Separates the optional agent name from the other arguments. `most` is how many there are when the name is given. */
async function split(words: string[], most: number): Promise<[name: string | undefined, ...rest: string[]]> {
  const [first = '', second = ''] = words;
  const isAgent = (await listAgents(process.env)).includes(first);
  const named = words.length === most || (isKey(first) ? isAgent && isKey(second) : isAgent || isKey(second));
  return named ? [first, ...words.slice(1)] : [undefined, ...words];
}

export async function configGet(words: string[], options: { json?: boolean }): Promise<void> {
  const [name, word] = await split(words, 2);
  const key = word === undefined ? undefined : requireKey(word);
  if (key && SECRET_KEYS.includes(key)) throw new UsageError(`${key} is a secret, and is never printed`);
  const { settings } = await readAgentInfo(await chooseAgent(name, process.env), process.env);
  const json = (each: string): unknown => shownValue(settings, each) ?? null;
  if (options.json) printJson(key ? json(key) : Object.fromEntries(SETTING_KEYS.map((each) => [each, json(each)])));
  else if (key) console.log(printable(shownText(settings, key)));
  else {
    const rows = SETTING_KEYS.map((each) => [each, shownText(settings, each)]);
    printTable(['SETTING', 'VALUE'], rows);
  }
}

async function editorOf(name: string | undefined, yes: boolean | undefined): Promise<ConfigEditor> {
  const { env } = process;
  const chosen = await chooseAgent(name, env);
  await editableFile(chosen, env);
  return new ConfigEditor(chosen, env, yes);
}

async function save(editor: ConfigEditor, key: string, value: unknown): Promise<void> {
  if (!(await editor.change({ [key]: value }))) throw new Error('declined; nothing was changed');
  const { settings } = await readAgentInfo(editor.name, editor.env);
  const now = (each: string): string => printable(`${each} = ${shownText(settings, each) || '(none)'}`);
  if (SECRET_KEYS.includes(key)) console.log(`${key} is ${value === undefined ? 'removed' : 'saved'}.`);
  else console.log(now(key));
  if (key === 'llm.provider' && settings.llm) console.log(now('llm.model'));
  console.log(RESTART_NOTE);
}

async function readUnseen(key: string): Promise<string> {
  if (process.stdin.isTTY) {
    return askSecret({ message: key, flag: 'the value on standard input', validate: faultOf(key) });
  }
  const piped = decodeText(await buffer(process.stdin), { name: 'standard input' }).trim();
  if (!piped) throw new UsageError(`give the value of ${key} on standard input`);
  return piped;
}

/** The fee payer and the delegate pay network fees, and each must have a key that nothing else uses. */
async function saveSigner(editor: ConfigEditor, key: string, typed: string): Promise<void> {
  const secret = typed === 'new' ? generateWalletSecret() : typed.trim();
  const { agent, secrets } = await editor.open(['fee-payer', 'delegate']);
  const isDelegate = key === DELEGATE_KEY;
  if (!isDelegate && secret === secrets.delegateKey)
    throw new Error("the fee payer's key is the delegate's; give it one of its own");
  const signer = isDelegate
    ? delegateOf(secret, agent.address, secrets.feePayerKey)
    : feePayerOf(secret, agent.address);
  await save(editor, key, secret);
  console.log(`Send about 0.02 SOL to the ${isDelegate ? 'delegate' : 'fee payer'}, ${signer.publicKey.toBase58()}.`);
}

export async function configSet(words: string[], options: { yes?: boolean }): Promise<void> {
  const [name, word, given] = await split(words, 3);
  if (word === undefined) throw new UsageError('name a setting and its value; "elisym config get" lists them');
  const key = requireKey(word);
  const mayBeUnseen = SECRET_KEYS.includes(key) || key === 'payment.rpc_url';
  if (given === undefined && !mayBeUnseen) throw new UsageError(`give the value: elisym config set ${key} <value>`);
  const editor = await editorOf(name, options.yes);
  const typed = given === undefined || (given === '-' && mayBeUnseen) ? await readUnseen(key) : given;
  if (key === FEE_PAYER_KEY || key === DELEGATE_KEY) return saveSigner(editor, key, typed);
  await save(editor, key, key === 'llm.provider' && typed === 'none' ? undefined : parseSetting(key, typed));
}

export async function configUnset(words: string[], options: { yes?: boolean }): Promise<void> {
  const [name, word] = await split(words, 2);
  if (word === undefined) throw new UsageError('name a setting; "elisym config get" lists them');
  const key = requireKey(word === 'llm' ? 'llm.provider' : word);
  if (key === 'name' || key === 'llm.model') throw new UsageError(`${key} has no default; set it to another value`);
  await save(await editorOf(name, options.yes), key, undefined);
}
