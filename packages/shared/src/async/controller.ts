import { setMaxListeners } from 'node:events';

/** A controller on whose signal any number of waits may listen without Node warning of a leak. */
export function sharedController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

/**
 * A controller that also aborts with `parent`, and after `timeoutMs` if that is given. Abort it when its work has ended.
 * `AbortSignal.any` would do the same, but on Node 20 it leaks for as long as `parent` lives.
 */
export function childController(parent: AbortSignal, timeoutMs?: number): AbortController {
  const child = sharedController();
  const follow = (): void => child.abort(parent.reason);
  const timeOut = (): void => child.abort(new DOMException('The operation timed out', 'TimeoutError'));
  const timer = timeoutMs === undefined ? undefined : setTimeout(timeOut, timeoutMs);
  parent.addEventListener('abort', follow);
  child.signal.addEventListener('abort', () => {
    clearTimeout(timer);
    parent.removeEventListener('abort', follow);
  });
  if (parent.aborted) follow();
  return child;
}
