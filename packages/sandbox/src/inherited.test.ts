import { execFileSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';

test("a file that the worker's parent left open stays open, and does not reach a script", () => {
  const contents = `
    import { readlinkSync } from 'node:fs';
    import { runProcess } from './process.ts';
    const options = { cwd: '/', env: {}, stdin: '', timeoutMs: 20_000, maxOutputBytes: 1000 };
    runProcess(['/bin/readlink', '/proc/self/fd/200'], options)
      .then(({ end, stdout }) => console.log(end, stdout + readlinkSync('/proc/self/fd/200')));`;
  const stdin = { contents, resolveDir: import.meta.dirname };
  const libraries = { external: ['tiny-secp256k1'], define: { 'import.meta.url': JSON.stringify(import.meta.url) } };
  const [worker] = buildSync({ stdin, ...libraries, bundle: true, platform: 'node', write: false }).outputFiles;
  const file = openSync(import.meta.filename, 'r');
  onTestFinished(() => closeSync(file));
  const stdio = [...Array(3).fill('pipe'), ...Array(197).fill('ignore'), file];
  const seen = execFileSync(process.execPath, { input: worker.text, stdio, encoding: 'utf8' });
  expect(seen).toBe(`1 ${import.meta.filename}\n`);
});
