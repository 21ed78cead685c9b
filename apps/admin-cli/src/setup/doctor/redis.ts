import { describeError } from '@elisym-fleet/shared/log';
import { probeRedis } from '@elisym-fleet/shared/queues';
import { type CheckOutcome, causeAndCure, failed, ok, warning } from './check.ts';

/** Runs the proofs that `start` runs. `cure` is for a fault that names none. */
export async function checkRedis(url: string, publicKey: string, cure: string): Promise<CheckOutcome> {
  try {
    const found = await probeRedis(url, publicKey);
    return found.warning ? warning(...causeAndCure(found.warning, cure)) : ok('Redis takes writes and runs scripts');
  } catch (error) {
    return failed(...causeAndCure(describeError(error), cure));
  }
}
