import { expect, test } from 'vitest';
import { listEndpoints } from './endpoints.ts';
import { readDatabaseUrl } from './url.ts';

test.each([
  ['postgres://u:p@h:1/d', { user: 'u', password: 'p', host: 'h', port: '1', dbname: 'd' }],
  ['postgresql://u:a#b?c:d+e%2F%zz@h', { user: 'u', password: 'a#b?c:d+e/%zz', host: 'h' }],
  ['postgres://u@corp:p@h/d%20b', { user: 'u@corp', password: 'p', host: 'h', dbname: 'd b' }],
  ['postgres://a:1,[::1],c:3/d', { host: 'a,::1,c', port: '1,,3', dbname: 'd' }],
  ['postgres://u@:6/a#b&c+d', { user: 'u', port: '6', dbname: 'a#b&c+d' }],
  ['postgres://%2Frun%2Fpg/d', { host: '/run/pg', dbname: 'd' }],
  ['postgres://u@/d?host=/run/pg&dbname=e', { user: 'u', host: '/run/pg', dbname: 'e' }],
  ['postgres://h?user=a@b&password=x+y', { host: 'h', user: 'a@b', password: 'x+y' }],
  ['postgres://?options=endpoint%3Dep-1', { options: 'endpoint=ep-1' }],
  ['postgres://?options=-c+a%3D1+-c+timezone=GMT+3', { options: '-c a=1 -c timezone=GMT+3' }],
  ['postgres://?ssl=true', { ssl: 'true', sslmode: 'require' }],
])('%s is read as libpq reads it', (url, keywords) => {
  expect(readDatabaseUrl(url, {})).toEqual(keywords);
});

test("libpq's variables fill in what the URL leaves out", () => {
  const env = { PGHOST: 'other', PGPORT: '6', PGSSLMODE: 'require' };
  expect(readDatabaseUrl('postgres://h', env)).toEqual({ host: 'h', port: '6', sslmode: 'require' });
});

test.each([
  ['mysql://u:hunter2@h', 'starts with postgres://'],
  ['postgres://u:hunter2/x@h/d', '%2F'],
  ['postgres://u:hunter2@h?sslmode=on', 'unknown sslmode; use one of disable, allow'],
  ['postgres://u:hunter2@h:70000', 'wrong port'],
  ['postgres://u:hunter2@a,b,c?port=1,2', '2 ports for 3 hosts'],
  ['postgres://u:hunter2@h?service=s', 'put its values in the URL'],
  [
    'postgres://u:hunter2@h?sslrootcert=/nowhere.pem',
    "TLS file that cannot be used: ENOENT: no such file or directory, open '/nowhere.pem'",
  ],
])('%s is refused without its password', (url, words) => {
  const read = () => listEndpoints(readDatabaseUrl(url, {}));
  expect(read).toThrow(words);
  expect(read).not.toThrow('hunter2');
});
