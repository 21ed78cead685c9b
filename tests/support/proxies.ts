import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { makeCertificate } from './pgbouncer.ts';

/** A whole config around the manual's lines. Only its addresses and files change, and it serves without TLS. */
const PROXIES = {
  nginx: {
    language: 'nginx',
    args: (folder) => ['-p', folder, '-c', join(folder, 'config'), '-e', 'stderr'],
    config: (lines, { port, folder, cert, key }) => `
      daemon off; master_process off; pid ${folder}/pid;
      events {}
      http {
        access_log ${folder}/access.log;
        ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((use) => `${use}_temp_path ${folder}/${use};`).join(' ')}
        ${lines
          .replace('443 ssl', `127.0.0.1:${port}`)
          .replace(/\S+fullchain.pem/, cert)
          .replace(/\S+privkey.pem/, key)
          .replace('/var/log/nginx', folder)}
      }`,
  },
  caddy: {
    language: 'caddyfile',
    args: (folder) => ['run', '--adapter', 'caddyfile', '--config', join(folder, 'config')],
    config: (lines, { port }) =>
      lines.replace('{', '{\nadmin off').replace('example.com {', `http://127.0.0.1:${port} {\nbind 127.0.0.1`),
  },
};

/** Runs a real proxy on `port` before the gateway at `target`, with the lines of docs/x402.md, until the test ends. */
export async function startProxy(name: keyof typeof PROXIES, port: number, target: string) {
  const { language, args, config } = PROXIES[name];
  const page = await readFile(new URL('../../docs/x402.md', import.meta.url), 'utf8');
  const lines = page.split(`\`\`\`${language}\n`)[1].split('```')[0];
  const { cert, key } = await makeCertificate();
  const folder = dirname(cert);
  const pointed = lines.replace('127.0.0.1:8402', new URL(target).host);
  expect(pointed).not.toBe(lines);
  await writeFile(join(folder, 'config'), config(pointed, { port, folder, cert, key }));
  const child = spawn(name, args(folder), {
    env: { PATH: `${process.env.PATH}:/usr/sbin`, HOME: folder },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let said = '';
  child.stderr.on('data', (chunk) => (said += chunk));
  const closed = once(child, 'close');
  async function stop() {
    child.kill('SIGKILL');
    await closed;
  }
  onTestFinished(stop);
  const state = () =>
    fetch(`http://127.0.0.1:${port}`).then(
      () => 'listening',
      () => said,
    );
  await expect.poll(state).toBe('listening');
  return {
    /** Stops the proxy, and gives all that it logged. */
    async logged() {
      await stop();
      const logs = (await readdir(folder)).filter((file) => file.endsWith('.log'));
      return said + (await Promise.all(logs.map((file) => readFile(join(folder, file), 'utf8')))).join('');
    },
  };
}
