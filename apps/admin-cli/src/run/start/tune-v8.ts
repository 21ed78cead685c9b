import { setFlagsFromString } from 'node:v8';

/** For a process that stays up and must answer quickly. Call it before the services' code is loaded. */
export function tuneV8(): void {
  // On a machine with much memory V8 lets the heap grow fourfold between collections.
  setFlagsFromString('--heap-growing-percent=50');
  // A quiet agent never runs its code often enough to leave the interpreter, or its curve arithmetic the first tier.
  setFlagsFromString('--always-sparkplug');
  setFlagsFromString('--no-wasm-dynamic-tiering');
}
