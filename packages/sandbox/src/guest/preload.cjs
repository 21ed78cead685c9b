// Node ignores proxy variables, so this is loaded before a script and sends its TCP connections through the proxy.
// It works beneath fetch, http, https and tls alike. It is a convenience and no guard: there is no other way out.
const net = require('node:net');

const { connect } = net.Socket.prototype;
// As in network.ts. They are not read from the environment, which a script may clear for its children.
const PROXY = { host: '127.0.0.1', port: 3128 };
const OWN_LOOPBACK = ['localhost', '127.0.0.1', '::1'];

function openTunnel(host, port, done) {
  const path = `${net.isIPv6(host) ? `[${host}]` : host}:${port}`;
  require('node:http')
    .request({ ...PROXY, method: 'CONNECT', path, agent: false })
    .on('error', done)
    .on('connect', ({ statusCode, statusMessage, headers }, tunnel, head) => {
      if (statusCode === 200) {
        tunnel.unshift(head);
        return done(null, tunnel);
      }
      tunnel.destroy();
      done(Object.assign(new Error(`connect ${path}: ${statusMessage}`), { code: headers['x-error-code'] }));
    })
    .end();
}

/** connect takes (options), (port, host), or either as the array that net.connect has made of them. */
function readArguments(args) {
  const list = Array.isArray(args[0]) ? args[0] : args;
  const [first, second] = list;
  const options = typeof first === 'object' ? first : { port: first, host: typeof second === 'string' && second };
  return [options, list.find((each) => typeof each === 'function')];
}

net.Socket.prototype.connect = function (...args) {
  const [options, onConnect] = readArguments(args);
  if (options.path || !options.host || OWN_LOOPBACK.includes(options.host)) return connect.apply(this, args);

  // TLS takes over a socket's descriptor, so the socket cannot speak to the proxy first. It connects to a local
  // listener instead, and its "lookup" holds it back until the tunnel behind that listener is open.
  const door = net.createServer({ allowHalfOpen: true }).listen({ port: 0, exclusive: true }).unref();
  this.once('close', () => door.close());
  const lookup = (_name, _options, found) =>
    openTunnel(options.host, options.port, (error, tunnel) => {
      if (error) return found(error);
      if (this.destroyed) return tunnel.destroy();
      tunnel.unref().on('error', (failure) => this.destroy(failure));
      this.once('close', () => tunnel.end());
      door.once('connection', (near) => {
        door.close();
        near.unref().on('error', () => tunnel.destroy());
        near.pipe(tunnel).pipe(near);
      });
      found(null, '127.0.0.1', 4);
    });
  // An IP literal would skip the lookup.
  const host = net.isIP(options.host) ? 'localhost' : options.host;
  return connect.call(
    this,
    { ...options, host, port: door.address().port, lookup, autoSelectFamily: false },
    onConnect,
  );
};
