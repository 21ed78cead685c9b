import { parseArgs } from 'node:util';
import { installAndBuild } from './install-and-build.js';
import { provideSystemPackages } from './system-packages.js';

function readOptions() {
  const options = { seed: { type: 'string', default: '1' }, jobs: { type: 'string', default: '1000' } };
  try {
    const { seed, jobs } = parseArgs({ options }).values;
    if (!/^\d{1,9}$/.test(seed)) throw new Error('--seed must be a whole number of up to 9 digits');
    // The local chain remembers 150,000 transactions, and the audit needs them all.
    if (!/^\d+$/.test(jobs) || jobs < 1 || jobs > 100_000) throw new Error('--jobs must be from 1 to 100000');
    return { seed: Number(seed), jobs: Number(jobs) };
  } catch (error) {
    console.error(`${error.message}\nUsage: npm run chaos -- [--seed N] [--jobs N]`);
    process.exit(2);
  }
}

const options = readOptions();
installAndBuild();
const { lacking, installLine } = provideSystemPackages('tests/chaos/run.ts');
const [missing] = lacking;
if (missing) {
  console.error(`The chaos run cannot start: ${missing.reason}.${installLine ? `\nRun: ${installLine}` : ''}`);
  process.exit(1);
}

const { register } = await import('tsx/esm/api');
register();
const { main } = await import('../tests/chaos/main.ts');
process.exit(await main(options));
