export { backoff, exponentialDelay } from './backoff.ts';
export { batched } from './batched.ts';
export { onClockStep } from './clock-steps.ts';
export { childController, sharedController } from './controller.ts';
export { readCapped } from './read-capped.ts';
export { type Loop, pause, persist, repeat } from './repeat.ts';
export { retryAfterMs } from './retry-after.ts';
export { withTimeout } from './timeout.ts';
export { TokenBucket } from './token-bucket.ts';
