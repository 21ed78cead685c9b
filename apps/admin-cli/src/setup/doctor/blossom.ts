import { Blossom, BlossomRefusal, testBlob } from '@elisym-fleet/shared/blossom';
import { Identity, toNpub } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { type Check, failed, ok, warning } from './check.ts';
import { isRedirect, requestOnce } from './http.ts';

const CURE = 'files and long results need it: try later, or name another server in blossom.server';

/** Asks whether the server would take an upload by our key. If it does not say yes, uploads a few bytes to find out. */
export function blossomCheck(server: string, nostrKey: string | undefined, skills: Promise<Skill[]>): Check {
  return {
    name: 'blossom',
    cure: CURE,
    async run(signal) {
      const url = new URL(`${server.replace(/\/+$/, '')}/upload`);
      const response = await requestOnce(url, 'HEAD');
      if (isRedirect(response))
        return [failed(`${url.host} redirects uploads`, 'put its final address in blossom.server')];
      // 501 only says that it cannot be asked this way.
      if (response.status >= 500 && response.status !== 501)
        return [failed(`${url.host} answers ${response.status}`, CURE)];
      if (!nostrKey) return [ok(`${url.host} answers`)];

      const [blossom, identity] = [new Blossom(server), new Identity(nostrKey)];
      const blob = testBlob(identity);
      try {
        if (!(await blossom.wouldTake(blob, identity, signal))) await blossom.upload(blob, identity, signal);
        return [ok(`${url.host} takes our uploads`)];
      } catch (error) {
        if (!(error instanceof BlossomRefusal)) throw error;
        const outcome = (await skills).some(({ returnsFile }) => returnsFile) ? failed : warning;
        return [
          outcome(
            error.message,
            `have it admit ${toNpub(identity.publicKey)}, or name another server in blossom.server`,
          ),
        ];
      }
    },
  };
}
