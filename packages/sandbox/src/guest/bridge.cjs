// bridge.cjs PORT SOCKET COMMAND...
// Does the work of bridge.pl on a system without Perl, at the cost of starting Node.
const { spawn } = require('node:child_process');
const { connect, createServer } = require('node:net');
const { signals } = require('node:os').constants;

const [port, path, program, ...args] = process.argv.slice(2);

createServer({ allowHalfOpen: true }, (client) => {
  const proxy = connect({ path, allowHalfOpen: true });
  client.on('error', () => proxy.destroy());
  proxy.on('error', () => client.destroy());
  client.pipe(proxy).pipe(client);
}).listen(Number(port), '127.0.0.1', () => {
  spawn(program, args, { stdio: 'inherit' }).on('exit', (code, signal) => process.exit(code ?? 128 + signals[signal]));
});
