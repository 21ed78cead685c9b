import { describeError } from '@elisym-fleet/shared/log';
import { probeRedis } from '@elisym-fleet/shared/queues';
import { causeAndCure, failed, ok, type Verdict, warning } from './finding.ts';

/** Runs the proofs that `start` runs. `cure` is for a fault that names none. */
export async function redisVerdict(url: string, publicKey: string, cure: string): Promise<Verdict> {
  try {
    const found = await probeRedis(url, publicKey);
    return found.warning ? warning(...causeAndCure(found.warning, cure)) : ok('Redis takes writes and runs scripts');
  } catch (error) {
    return failed(...causeAndCure(describeError(error), cure));
  }
}
