import { createTimeout } from 'retry';

export interface Delays {
  firstMs: number;
  longestMs?: number;
}

/** The longest is short, so that work resumes within seconds of an outage's end. */
const USUAL: Delays = { firstMs: 250, longestMs: 5000 };

/** `firstMs` after the first failure, and twice as long after each further one, up to `longestMs`. */
export const exponentialDelay = (failures: number, { firstMs, longestMs = Number.POSITIVE_INFINITY }: Delays): number =>
  createTimeout(Math.max(0, failures - 1), { minTimeout: firstMs, maxTimeout: longestMs, factor: 2 });

/** An exponential delay that is shortened at random by up to a quarter, so that copies do not retry in step. */
export const backoff = (failures: number, delays = USUAL): number =>
  exponentialDelay(failures, delays) * (0.75 + Math.random() / 4);
