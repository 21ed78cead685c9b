import type { Customer, Input } from '@elisym-fleet/customer';
import { buyOverHttp, hire, saveResult, textOf } from '@elisym-fleet/customer';
import type { LocalChain } from '@elisym-fleet/localnet';
import { type Content, contentOf, holdsText } from '@elisym-fleet/shared/files';
import { printable } from '@elisym-fleet/shared/log';
import { formatMoney } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { printableLines } from '@elisym-fleet/shared/wording';
import { wrapAnsi } from 'fast-wrap-ansi';
import { describeInvoice } from '../../jobs/hire/describe-invoice.ts';
import { printStep } from '../../jobs/hire/print-step.ts';
import { clip } from '../../terminal/clip.ts';

const EXCERPT_COLUMNS = 73;
const MAX_WIDTH = 100;

/** One step, after a blank line. */
export function show(label: string, ...lines: string[]): void {
  process.stdout.write('\n');
  printStep(process.stdout, label, ...lines);
}

function excerpt(text: string): string {
  return clip(printable(text.trim().replace(/\s+/g, ' ')), EXCERPT_COLUMNS);
}

/** The start of a text, or the name of any other file. */
async function describeInput(file: Content & { name: string }): Promise<string> {
  if (await holdsText(file))
    for await (const start of file.open()) return `"${excerpt(start.toString('utf8', 0, 4096))}"`;
  return printable(file.name);
}

/** Breaks lines at spaces, so that they stay in their column. */
function wrapped(text: string): string[] {
  const width = Math.max(30, Math.min(process.stdout.columns || MAX_WIDTH, MAX_WIDTH) - 12);
  return text.split('\n').flatMap((line) => {
    const hang = line.startsWith('- ') ? '  ' : '';
    const indent = /^\s*/.exec(line)?.[0];
    const rows = wrapAnsi(line, width).split('\n');
    return rows.map((row, index) => (index > 0 ? hang : indent) + row);
  });
}

interface DemoSale {
  customer: Customer;
  chain: LocalChain;
  /** The addresses whose balances are shown, by label. */
  wallets: Record<string, string>;
  skill: Skill;
  input: Input;
  /** Where to save the result. */
  output?: string;
}

const HTTP_MS = 120_000;

/** Records the balances now, and returns a function that describes how they have changed. */
function watchBalances({ chain, wallets, skill }: DemoSale): () => string[] {
  const { asset } = skill.price;
  const money = (amount: bigint): string => formatMoney({ asset, amount });
  const opening = Object.entries(wallets).map(([label, address]) => ({
    label,
    address,
    before: chain.balance(address, asset),
  }));
  return () =>
    opening.map(({ label, address, before }) => {
      const after = chain.balance(address, asset);
      return `${label.padEnd(9)} ${money(before)} → ${money(after)} (${after > before ? '+' : ''}${money(after - before)})`;
    });
}

async function showResult(result: Parameters<typeof saveResult>[0], output: string | undefined): Promise<void> {
  const { text, paths } = await saveResult(result, output);
  if (text) show('Result', ...wrapped(printableLines(text).trimEnd()));
  for (const path of paths) show('Saved', printable(path));
}

/** The same sale as `showJob`, by x402. */
export async function showHttpJob(job: DemoSale, url: string, walletKey: string): Promise<void> {
  const balances = watchBalances(job);
  const input = await textOf(job.input);
  show('Request', `POST ${url}`, `"${excerpt(input)}"`);
  const { signature = '', result } = await buyOverHttp(
    { url, body: { input }, walletKey, rpc: job.customer.rpc, network: 'devnet', timeoutMs: HTTP_MS },
    { offered: async (price) => show('Offer', `402 Payment Required: ${formatMoney(price)}`) },
  );
  show('Payment', "signed by the buyer, and by the agent's fee payer", signature);
  show('Balances', ...balances());
  await showResult(result, job.output);
}

/** Hires the skill, and tells each step as the customer sees it. */
export async function showJob(job: DemoSale): Promise<void> {
  const { customer, skill, input, output } = job;
  const balances = watchBalances(job);
  const file = typeof input === 'string' ? { name: '', ...contentOf(Buffer.from(input)) } : input;
  const shown = await describeInput(file);
  const order = { capability: skill.name, input };
  const { result } = await hire(customer, order, {
    found: (card) =>
      show('Skill', `${card.name}, advertised at ${formatMoney(card.price)}`, ...wrapped(card.description)),
    requested: (jobId) => show('Request', shown, `${file.size} bytes, encrypted for the agent`, `job ${jobId}`),
    invoiced: (invoice) => show('Invoice', ...describeInvoice(invoice)),
    paid({ signature, transaction }) {
      const size = Buffer.byteLength(transaction, 'base64');
      show('Payment', `a transaction of ${size} bytes, signed by the customer and confirmed by the chain`, signature);
      show('Balances', ...balances());
    },
  });
  await showResult(result, output);
}
