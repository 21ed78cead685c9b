import { type Check, failed, ok } from './check.ts';
import { isRedirect, requestOnce } from './http.ts';

const CURE = 'files and long results need it: try later, or name another server in blossom.server';
const NO_SUCH_BLOB = '0'.repeat(64);

/** Asks for a blob that no server has, and uploads nothing. */
export function blossomCheck(server: string): Check {
  return {
    name: 'blossom',
    cure: CURE,
    async run() {
      const url = new URL(`${server.replace(/\/+$/, '')}/${NO_SUCH_BLOB}`);
      const response = await requestOnce(url, 'HEAD');
      if (isRedirect(response)) {
        return [
          failed(`${url.host} redirects, and no redirect is followed`, 'put its final address in blossom.server'),
        ];
      }
      return [
        response.status < 500 ? ok(`${url.host} answers`) : failed(`${url.host} answers ${response.status}`, CURE),
      ];
    },
  };
}
