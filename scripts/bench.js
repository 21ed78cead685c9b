import { parseArgs } from 'node:util';
import { installAndBuild } from './install-and-build.js';

const SECTIONS = ['job', 'baseline', 'services', 'workers', 'queries'];
const BACKENDS = ['embedded', 'redis'];
const USAGE = `Usage: npm run bench -- [--jobs N] [--customers N] [--history N] [--db-delay MS]
  [--only ${SECTIONS}] [--backend ${BACKENDS.join('|')}]`;

function wholeNumber(name, text, least, most) {
  if (!/^\d+$/.test(text) || text < least || text > most) throw new Error(`--${name} must be from ${least} to ${most}`);
  return Number(text);
}

function readOptions() {
  const text = { type: 'string' };
  try {
    const options = { jobs: text, customers: text, history: text, 'db-delay': text, only: text, backend: text };
    const { values } = parseArgs({ options });
    const jobs = wholeNumber('jobs', values.jobs ?? '1000', 1, 50_000);
    const inFlight = wholeNumber('customers', values.customers ?? '64', 1, 1000);
    const dbDelayMs =
      values['db-delay'] === undefined ? undefined : wholeNumber('db-delay', values['db-delay'], 0, 200);
    const history = wholeNumber('history', values.history ?? '0', 0, 10_000_000);
    const sections = values.only?.split(',') ?? SECTIONS.filter((name) => name !== 'queries' || history > 0);
    if (!sections.every((name) => SECTIONS.includes(name))) throw new Error(`--only takes ${SECTIONS.join(', ')}`);
    if (sections.includes('queries') && history === 0) throw new Error('the queries section needs --history');
    const { backend } = values;
    if (backend !== undefined && !BACKENDS.includes(backend)) throw new Error('--backend is embedded or redis');
    return { jobs, inFlight, dbDelayMs, history, sections, backend };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}

const options = readOptions();
if (process.platform !== 'linux') {
  console.error('The benchmark reads CPU time and memory from /proc; run it on Linux.');
  process.exit(1);
}
installAndBuild();

const { register } = await import('tsx/esm/api');
register();
const { main } = await import('../bench/main.ts');
process.exit(await main(options));
