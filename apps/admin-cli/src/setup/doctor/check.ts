import { withTimeout } from '@elisym-fleet/shared/async';
import { describeError } from '@elisym-fleet/shared/log';

/** Only `failed` makes the command fail. `skipped` says what could not be checked. */
export type CheckOutcome =
  { status: 'ok'; detail: string } | { status: 'warning' | 'failed' | 'skipped'; detail: string; cure: string };

export type CheckResult = { check: string } & CheckOutcome;

export const ok = (detail: string): CheckOutcome => ({ status: 'ok', detail });
export const warning = (detail: string, cure: string): CheckOutcome => ({ status: 'warning', detail, cure });
export const failed = (detail: string, cure: string): CheckOutcome => ({ status: 'failed', detail, cure });
export const skipped = (detail: string, cure: string): CheckOutcome => ({ status: 'skipped', detail, cure });

/** Our own messages read "cause; cure". `otherwise` is the cure for one that has none. */
export function causeAndCure(message: string, otherwise: string): [cause: string, cure: string] {
  const at = message.lastIndexOf('; ');
  return at < 0 ? [message, otherwise] : [message.slice(0, at), message.slice(at + 2)];
}

export interface Check {
  name: string;
  /** For when `run` throws or takes too long. */
  cure: string;
  timeoutMs?: number;
  run(signal: AbortSignal): Promise<CheckOutcome[]>;
}

const TIMEOUT_MS = 12_000;

/** Never rejects, so that one check cannot hide another. */
export async function runCheck({ name, cure, timeoutMs = TIMEOUT_MS, run }: Check): Promise<CheckResult[]> {
  const over = new AbortController();
  try {
    const outcomes = await withTimeout(run(over.signal), timeoutMs, 'the answer');
    return outcomes.map((outcome) => ({ check: name, ...outcome }));
  } catch (error) {
    return [{ check: name, ...failed(describeError(error), cure) }];
  } finally {
    over.abort();
  }
}
