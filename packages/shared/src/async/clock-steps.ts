const CHECK_MS = 1000;
/** A time server corrects smaller errors gradually, and they do no harm. */
const MIN_STEP_MS = 5000;

/**
 * Calls `listener` each time that the wall clock jumps, until `signal` aborts. `stepMs` is negative when the clock was
 * set back. To a machine that wakes from sleep, the time that it slept is a step forward.
 */
export function onClockStep(listener: (stepMs: number) => void, signal: AbortSignal): void {
  const readOffset = (): number => Date.now() - performance.now();
  let offset = readOffset();
  const timer = setInterval(() => {
    const stepMs = readOffset() - offset;
    offset += stepMs;
    if (Math.abs(stepMs) >= MIN_STEP_MS) listener(stepMs);
  }, CHECK_MS).unref();
  signal.addEventListener('abort', () => clearInterval(timer));
}
