import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { AxeBuilder } from '@axe-core/playwright';
import { parseAmount, tokenWithMint } from '@elisym-fleet/shared/protocol';
import { transferInstructions } from '@elisym-fleet/shared/solana';
import { Connection, Keypair, VersionedTransaction } from '@solana/web3.js';
import jsQR from 'jsqr';
import pg from 'pg';
import { expect, onTestFinished } from 'vitest';
import { createWorld, FUNDS, scriptSkill } from '../support/world.ts';

const PIXEL = 'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJRU5ErkJggg==';

const BANNER = `example: Grand opening
example_params: {colour: green, copies: 2}
pricing: {base: 0.01, per_mb: 0.02, per_param: {copies: 0.01}}
input_mime: "*/*"
input_text: optional
output_mime: "*/*"
max_input_chars: 100
params_schema:
  type: object
  required: [colour]
  properties:
    colour: {enum: [red, green], description: The colour of the letters}
    copies: {type: integer, minimum: 1, maximum: 20, default: 1}
    glossy: {type: boolean, default: true}
    sides: {type: array, items: {enum: [front, back]}, default: [front]}
    names: {type: array, items: {type: string}}`;

const SKILLS = {
  banner: scriptSkill('banner', {
    price: '0.5',
    token: 'usdc',
    fields: BANNER,
    shell: `cd "$ELISYM_OUTPUT_DIR"; cp "$ELISYM_INPUT_FILE" copy.txt; echo ${PIXEL} | base64 -d > proof.png
echo '<svg xmlns="http://www.w3.org/2000/svg"/>' > plan.svg; echo "$ELISYM_PARAMS"`,
  }),
  chat: {
    'SKILL.md': '---\nname: chat\ndescription: Talks\ncapabilities: [chat]\nprice: 0.01\ncontext: true\n---\nTalk.\n',
  },
  shout: scriptSkill('shout'),
  gratis: scriptSkill('gratis', { price: '0' }),
};

/** An agent with its shop open, a buyer's funded wallet, and a connection to the ledger. */
export async function openShop() {
  const settings = {
    description: 'Signs and small talk',
    shop: { contact: 'help@example.com', requests_per_minute: 6000 },
    blossom: { max_input_bytes: 2_000_000 },
  };
  const world = await createWorld({ skills: SKILLS, settings });
  const policies = join(dirname(world.agent.configFile), 'policies');
  await mkdir(policies);
  await writeFile(join(policies, 'refunds.md'), '# Failed jobs\n\nThey are refunded **within a day**.');
  const wallet = Keypair.generate();
  const address = wallet.publicKey.toBase58();
  for (const asset of ['sol', 'usdc']) world.chain.fund(address, { asset, amount: FUNDS[asset] });
  world.chain.fund(world.agent.address, { asset: 'sol', amount: FUNDS.sol });
  const program = world.elisym(['start', world.agent.name, '--headless', '--shop-listen', '127.0.0.1:0']);
  const [, origin] = await program.printed(/"url":"([^"]+)","msg":"shop"/);
  await world.ready();
  const sql = new pg.Client(world.env.DATABASE_URL);
  await sql.connect();
  onTestFinished(() => sql.end());

  /** Pays the page's Solana Pay link as a phone's wallet does, or only `amount` of it. */
  async function payLink(page, amount?: string) {
    const { pathname: to, searchParams: query } = new URL(
      await page.locator('a[href^="solana:"]').getAttribute('href'),
    );
    const asset = tokenWithMint(query.get('spl-token'))?.asset ?? 'sol';
    const money = { asset, amount: parseAmount(amount ?? query.get('amount'), asset) };
    const transfer = { from: address, to, money, network: 'devnet', references: query.getAll('reference') };
    return world.chain.execute(wallet, transferInstructions(transfer));
  }

  /** Gives the page a Wallet Standard wallet, whose user turns the first payment down. Returns the chains that it was asked to use. */
  async function installWallet(page) {
    const asked: string[] = [];
    await page.exposeFunction('signAndSend', async (bytes, chain) => {
      if (asked.push(chain) === 1) throw new Error('User rejected the request.');
      const transaction = VersionedTransaction.deserialize(Uint8Array.from(bytes));
      transaction.sign([wallet]);
      await new Connection(world.chain.url).sendTransaction(transaction);
      return [...transaction.signatures[0]];
    });
    await page.addInitScript(`
      const chains = ['solana:devnet'];
      const accounts = [{ address: '${address}', chains, features: ['solana:signAndSendTransaction'] }];
      const signAndSendTransaction = async ({ transaction, chain }) =>
        [{ signature: Uint8Array.from(await signAndSend([...transaction], chain)) }];
      const wallet = {
        version: '1.0.0', name: 'Test Wallet', icon: 'data:image/png;base64,${PIXEL}', chains, accounts: [],
        features: {
          'standard:connect': { version: '1.0.0', connect: async () => ({ accounts }) },
          'solana:signAndSendTransaction': { version: '1.0.0', supportedTransactionVersions: [0], signAndSendTransaction },
        },
      };
      const elsewhere = { ...wallet, name: 'Mainnet Wallet', chains: ['solana:mainnet'] };
      addEventListener('wallet-standard:app-ready', ({ detail }) => detail.register(wallet, elsewhere));`);
    return asked;
  }

  return { world, origin, sql, payLink, installWallet };
}

/** A tab that may reach only `origin`. `faults` collects what it asked for elsewhere, was refused or choked on. */
export async function shopTab(browser, origin: string, options = {}) {
  const context = await browser.newContext({ viewport: { width: 390, height: 800 }, ...options });
  onTestFinished(() => context.close());
  const page = await context.newPage();
  const faults: string[] = [];
  await context.route(
    (url) => url.origin !== origin,
    (route) => {
      faults.push(`asked for ${route.request().url()}`);
      return route.abort();
    },
  );
  // The browser reports a page's own status as an error, such as an invoice's 402.
  const isFault = (message) =>
    message.type() === 'error' && !(/status of/.test(message.text()) && !message.location().url.includes('/assets/'));
  page.on('console', (message) => isFault(message) && faults.push(message.text()));
  page.on('pageerror', (error) => faults.push(error.message));
  return { page, faults };
}

/** What a camera would read from the page's QR code. */
export async function readQrCode(page) {
  const side = 330;
  const greys = await page.locator('img.qr').evaluate(async (image, side) => {
    await image.decode();
    const canvas = new OffscreenCanvas(side, side).getContext('2d');
    canvas.drawImage(image, 0, 0, side, side);
    return canvas
      .getImageData(0, 0, side, side)
      .data.filter((_, at) => at % 4 === 0)
      .join();
  }, side);
  const pixels = greys.split(',').flatMap((grey) => [grey, grey, grey, 255]);
  return jsQR(Uint8ClampedArray.from(pixels), side, side)?.data;
}

/** Checks that the page fits a phone and that axe finds no serious fault. */
export async function inspect(page, state: string) {
  expect(await page.evaluate('document.documentElement.scrollWidth'), state).toBeLessThanOrEqual(390);
  const { violations } = await new AxeBuilder({ page })
    .setLegacyMode()
    .options({ resultTypes: ['violations'] })
    .analyze();
  const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
  expect(serious.map(({ id, nodes }) => `${state}: ${id} in ${nodes[0].html}`)).toEqual([]);
}
