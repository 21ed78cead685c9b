import { countRefusal } from '@elisym-fleet/shared/metrics';
import type { Refusal } from '@elisym-fleet/shared/orders';
import { ERROR_TEXT } from '@elisym-fleet/shared/protocol';
import type { Context } from 'hono';

type RefusalStatus = 400 | 403 | 404 | 409 | 413 | 429 | 503;

export const UNKNOWN_SKILL: Refusal = { reason: 'unknown-skill', text: 'No such skill is sold here' };

const STATUS_BY_REASON: Record<string, RefusalStatus> = {
  blocked: 403,
  'cross-site': 403,
  'unknown-skill': 404,
  identifier: 409,
  'input-too-large': 413,
  'session-busy': 429,
};
/** Many reasons share each of these texts. */
const STATUS_BY_TEXT: Record<string, RefusalStatus> = { [ERROR_TEXT.rateLimited]: 429, [ERROR_TEXT.unavailable]: 503 };

/** Counts a refusal, and gives its HTTP status. */
export function refusalStatus({ reason, text }: Refusal): RefusalStatus {
  countRefusal(reason);
  return STATUS_BY_REASON[reason] ?? STATUS_BY_TEXT[text] ?? 400;
}

export const refuse = (context: Context, refusal: Refusal): Response =>
  context.json({ error: refusal.text }, refusalStatus(refusal));
