import { cp, readFile, rm, writeFile } from 'node:fs/promises';
import { build } from 'esbuild';
import { BULL_BOARD_UI, copyBullBoard } from './bundling/bull-board.js';
import { leaveOut } from './bundling/leave-out.js';
import { licencesOf } from './bundling/licences.js';

// The root's dependencies carry native code or data files, so they are installed beside the bundle.
const root = JSON.parse(await readFile('../../package.json', 'utf8'));

// Otherwise the chunks of earlier builds stay, because a running agent loads its own as it needs them.
if (process.argv.includes('--clean')) await rm('dist', { recursive: true, force: true });

const { metafile } = await build({
  entryPoints: ['src/main.ts'],
  outdir: 'dist',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  mainFields: ['module', 'main'],
  external: [...Object.keys(root.dependencies), 'bufferutil', 'utf-8-validate', 'react-devtools-core'],
  // React's development build is several times slower, and keeps a timing of every render.
  define: { 'process.env.NODE_ENV': '"production"' },
  banner: {
    js: "import { createRequire as bundleRequire } from 'node:module'; const require = bundleRequire(import.meta.url);",
  },
  // V8 keeps every source in memory. Names stay, for stack traces and profiles.
  minifyWhitespace: true,
  minifySyntax: true,
  legalComments: 'external',
  plugins: [leaveOut],
  metafile: true,
  logLevel: 'warning',
});
const shop = await build({
  entryPoints: ['main.ts', 'style.css', 'icon.svg'].map((file) => `../gateway/src/shop/browser/${file}`),
  outdir: 'dist/shop',
  bundle: true,
  format: 'esm',
  target: 'es2020',
  loader: { '.svg': 'copy' },
  metafile: true,
  logLevel: 'warning',
});
const outputs = { ...metafile.outputs, ...shop.metafile.outputs };
await writeFile('dist/THIRD-PARTY-LICENCES.txt', await licencesOf({ outputs }, [BULL_BOARD_UI]));
await cp('../../packages/sandbox/src/guest', 'dist/guest', { recursive: true });
await cp('../../packages/shared/src/ledger/migrations', 'dist/migrations', { recursive: true });
await cp('../web/static', 'dist/static', { recursive: true });
await copyBullBoard('dist/bull-board');
