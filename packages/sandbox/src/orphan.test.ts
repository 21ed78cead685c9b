import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { findOnPath } from './programs.ts';
import { SYSTEM_PATH } from './system.ts';

/** Whether a script ran whose worker did `next` while bubblewrap had yet to start. */
async function runsAfter(next: string): Promise<boolean> {
  const folder = mkdtempSync(join(tmpdir(), 'orphan-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const late = `#!/bin/sh
    case "$*" in *touch*) ;; *) exec ${findOnPath('bwrap', SYSTEM_PATH)} "$@" ;; esac
    until [ -e ${folder}/go ]; do sleep 0.05; done
    ${findOnPath('bwrap', SYSTEM_PATH)} "$@"
    touch ${folder}/over`;
  writeFileSync(join(folder, 'bwrap'), late, { mode: 0o755 });
  const contents = `
    import { writeFileSync } from 'node:fs';
    import { probeBubblewrap } from './bubblewrap.ts';
    const folder = ${JSON.stringify(folder)};
    const resources = { memory_mb: 128, processes: 32, tmp_mb: 1 };
    const cell = { view: { shown: [], hidden: [] }, resources, network: 'none', writable: { folder, path: '/out' } };
    const options = { cwd: '/', env: {}, stdin: '', timeoutMs: 20_000, maxOutputBytes: 1000 };
    probeBubblewrap({ PATH: folder }).then(({ confine }) => {
      confine(['/bin/sh', '-c', 'touch /out/ran'], cell, options);
      ${next};
    });`;
  const stdin = { contents, resolveDir: import.meta.dirname };
  const libraries = { external: ['tiny-secp256k1'], define: { 'import.meta.url': JSON.stringify(import.meta.url) } };
  const [worker] = buildSync({ stdin, ...libraries, bundle: true, platform: 'node', write: false }).outputFiles;
  spawnSync(process.execPath, { input: worker.text });
  writeFileSync(join(folder, 'go'), '');
  await expect.poll(() => existsSync(join(folder, 'over')), { timeout: 20_000 }).toBe(true);
  return existsSync(join(folder, 'ran'));
}

test('a script does not start once its worker has been killed, since nothing would end it', async () => {
  expect(await runsAfter(`writeFileSync(folder + '/go', '')`)).toBe(true);
  expect(await runsAfter(`process.kill(process.pid, 'SIGKILL')`)).toBe(false);
});
