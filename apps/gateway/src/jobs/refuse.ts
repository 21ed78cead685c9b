import { countRefusal } from '@elisym-fleet/shared/metrics';
import type { Refusal } from '@elisym-fleet/shared/orders';
import { ERROR_TEXT } from '@elisym-fleet/shared/protocol';
import type { Context } from 'hono';

const STATUS_BY_REASON: Record<string, 403 | 409 | 413> = { blocked: 403, identifier: 409, 'input-too-large': 413 };
/** Many reasons share each of these texts. */
const STATUS_BY_TEXT: Record<string, 429 | 503> = { [ERROR_TEXT.rateLimited]: 429, [ERROR_TEXT.unavailable]: 503 };

/** Counts a refusal, and words it for HTTP. */
export function refuse(context: Context, { reason, text }: Refusal): Response {
  countRefusal(reason);
  return context.json({ error: text }, STATUS_BY_REASON[reason] ?? STATUS_BY_TEXT[text] ?? 400);
}
