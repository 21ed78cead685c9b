import type { Settings } from '../config/index.ts';
import type { Controls } from '../ledger/index.ts';

/** By the config, or by `elisym block`. */
export const isBlocked = (key: string, { block }: Settings['admission'], controls: Controls | undefined): boolean =>
  block.includes(key) || controls?.blocked.has(key) === true;

export const mayBuy = (key: string, limits: Settings['admission'], controls: Controls | undefined): boolean =>
  !isBlocked(key, limits, controls) && (limits.allow.length === 0 || limits.allow.includes(key));
