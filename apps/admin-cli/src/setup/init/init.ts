import { dirname } from 'node:path';
import { createAgent, MODEL_KEY_VARIABLES, modelKeys } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { generateNostrSecret, Identity, toNpub } from '@elisym-fleet/shared/protocol';
import { loadSkills } from '@elisym-fleet/shared/skills';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import { pricingOf } from '../../skills/pricing.ts';
import { scaffoldSkill } from '../../skills/scaffold.ts';
import { printJson } from '../../terminal/output.ts';
import { askNothing, confirm, isInteractive, remark } from '../../terminal/prompts.ts';
import { offerRefundPolicy } from './refund-policy.ts';
import { fromTemplate } from './template.ts';
import { type Answers, type InitFlags, runWizard } from './wizard.ts';

const SKILLS = 'skills';

interface InitOptions extends InitFlags {
  firstSkill?: boolean;
  x402?: boolean;
  delegation?: boolean;
  refundPolicy?: boolean;
  config?: string;
  json?: boolean;
}

/** Whether `./skills` holds a skill afterwards. The agent exists by now, so a failure here is only a warning. */
async function offerSkill(wanted: boolean | undefined, hasModel: boolean): Promise<boolean> {
  const { skills, problems } = await loadSkills(SKILLS, pricingOf(undefined));
  if (skills.length > 0 || problems.some(({ file }) => file.endsWith('SKILL.md'))) return true;
  const question = { message: 'There is no skill in ./skills. Create a first one?', flag: '--first-skill' };
  if (!(wanted ?? (isInteractive() && (await confirm({ ...question, initial: true }))))) return false;
  try {
    const files = await (hasModel
      ? scaffoldSkill(SKILLS, 'explain', 'llm')
      : scaffoldSkill(SKILLS, 'word-count', 'dynamic-script'));
    remark(`Created ${files.join(' and ')}`, 'success');
    return true;
  } catch (error) {
    remark(describeError(error), 'warn');
    return false;
  }
}

function backupAdvice({ address, passphrase }: Answers): string {
  const keys = address ? "the agent's Nostr key" : "the agent's keys, and so of its money";
  const lock = passphrase
    ? 'Keep the passphrase too: nothing can recover it.'
    : 'It is not encrypted; "elisym passphrase" encrypts it.';
  return `Back up that file: it is the only copy of ${keys}.\n${lock}`;
}

export async function init(argument: string | undefined, options: InitOptions): Promise<void> {
  const { env } = process;
  if (argument !== undefined && options.name !== undefined && argument !== options.name) {
    throw new UsageError('the name is given twice; leave out --name');
  }
  if (options.yes) askNothing('--yes');
  const template = options.config === undefined ? undefined : await fromTemplate(options.config, options);
  // With a template and no terminal, use the defaults for whatever the template leaves out.
  const yes = options.yes || (template && !isInteractive());
  const answers = await runWizard({ ...template?.flags, ...options, yes, name: argument ?? options.name }, env);
  const { name, description, network, rpcUrl, relays, llm, autoRefunds, passphrase } = answers;

  const nostrKey = generateNostrSecret();
  const { publicKey } = new Identity(nostrKey);
  const walletKey = generateWalletSecret();
  const address = answers.address ?? walletFromSecret(walletKey).publicKey.toBase58();
  const wallet = answers.address ? { address } : { address, solana_secret_key: walletKey };
  const payment = { chain: 'solana', network, rpc_url: rpcUrl, ...wallet };
  const delegateKey = options.delegation ? generateWalletSecret() : undefined;
  const delegate = delegateKey && walletFromSecret(delegateKey).publicKey.toBase58();
  const document = {
    name,
    description,
    relays,
    secret_key: nostrKey,
    public_key: publicKey,
    ...template?.more,
    ...(options.x402 && { x402: { fee_payer_secret_key: generateWalletSecret() } }),
    ...(delegateKey && { delegation: { delegate_secret_key: delegateKey } }),
    payment,
    refunds: { auto: autoRefunds },
    llm,
  };
  const config = await createAgent(env, name, document, passphrase);

  const lacksKey = llm && !llm.api_key && !llm.base_url && !modelKeys(env)[llm.provider];
  if (lacksKey) {
    const cure = `set ${MODEL_KEY_VARIABLES[llm.provider]}, or run "elisym config set ${name} llm.api_key"`;
    remark(`The model has no key yet; ${cure}.`, 'warn');
  }
  await offerRefundPolicy(dirname(config), options.refundPolicy);
  const hasSkill = await offerSkill(options.firstSkill, llm !== undefined && !lacksKey);
  const next = [...(hasSkill ? [] : ['elisym skills new word-count']), `elisym start ${name}`];
  const npub = toNpub(publicKey);
  if (options.json) {
    const kept = { config, encrypted: Boolean(passphrase), receive_only: Boolean(answers.address) };
    printJson({
      name,
      npub,
      public_key: publicKey,
      address,
      delegate,
      network,
      ...kept,
      auto_refunds: autoRefunds,
      next,
    });
    return void process.stderr.write(`The keys are in ${printable(config)}.\n${backupAdvice(answers)}\n`);
  }
  console.log(`${isInteractive() ? '\n' : ''}Created the agent ${name} on ${network}.

  Address  ${address}${answers.address ? ' (receive-only)' : ''}
  npub     ${npub}${delegate ? `\n  Delegate ${delegate} (send it about 0.02 SOL, for its fees)` : ''}
  Config   ${printable(config)}
  Refunds  ${autoRefunds ? 'automatic for failed jobs, up to a daily limit' : 'by "elisym refund"'}

${backupAdvice(answers)}

Next: ${next.join('\n      ')}`);
}
