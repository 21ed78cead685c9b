import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmod, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';

/** A loopback port in front of an embedded server's socket. Like a host's DNS name, `pointAt` moves only new connections. */
export async function startFront(url: string) {
  let target = new URL(url);
  const open = new Set<Socket>();
  const server = createServer((near) => {
    const far = connect(`${target.searchParams.get('host')}/.s.PGSQL.${target.port}`);
    for (const end of [near, far]) open.add(end.on('error', () => {}));
    near.on('close', () => far.destroy()).pipe(far);
    far.on('close', () => near.destroy()).pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  function close() {
    server.close();
    for (const socket of open) socket.destroy();
  }
  onTestFinished(close);
  return {
    port,
    url: `postgres://${target.username}@127.0.0.1:${port}${target.pathname}`,
    close,
    pointAt(next: string) {
      target = new URL(next);
    },
  };
}

/** A self-signed certificate for `localhost`, and its key, in a folder that the test's end removes. */
export async function makeCertificate() {
  const folder = await mkdtemp(join(tmpdir(), 'elisym-tls-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN=localhost';
  await promisify(execFile)('openssl', [...request.split(' '), '-keyout', key, '-out', cert]);
  await Promise.all([chmod(folder, 0o755), chmod(key, 0o644)]);
  return { cert, key };
}

/** A real PgBouncer before the database of `url`, until the test ends. It knows the user `agent` by `password`. */
export async function startPgBouncer(url: string, settings: string[], password = 'secret') {
  const { username, pathname } = new URL(url);
  const [front, spare] = [await startFront(url), await startFront(url)];
  const folder = await mkdtemp(join(tmpdir(), 'elisym-pgbouncer-'));
  await chmod(folder, 0o755);
  const lines = [
    '[databases]',
    `ledger = host=127.0.0.1 port=${front.port} user=${username} dbname=${pathname.slice(1)}`,
    '[pgbouncer]',
    ...['listen_addr = 127.0.0.1', `listen_port = ${spare.port}`, 'unix_socket_dir ='],
    ...['auth_type = scram-sha-256', 'auth_file = users.txt', ...settings],
  ];
  await writeFile(join(folder, 'pgbouncer.ini'), `${lines.join('\n')}\n`);
  await writeFile(join(folder, 'users.txt'), `"agent" "${password}"\n`);
  spare.close();
  const child = spawn('pgbouncer', ['pgbouncer.ini'], {
    cwd: folder,
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
    stdio: ['ignore', 'ignore', 'pipe'],
    // It refuses to run as root.
    ...(process.getuid?.() === 0 && { uid: 65534, gid: 65534 }),
  });
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await rm(folder, { recursive: true });
  });
  await new Promise<void>((resolve, reject) => {
    let said = '';
    child.on('error', reject).on('exit', () => reject(new Error(said)));
    child.stderr.on('data', (chunk) => {
      said += chunk;
      if (said.includes('process up')) resolve();
    });
  });
  return { port: spare.port, url: `postgres://agent:${password}@127.0.0.1:${spare.port}/ledger` };
}
