import { setFlagsFromString } from 'node:v8';

/** For a process that stays up and must answer quickly. Call it before the services' code is loaded. */
export function tuneV8(): void {
  // On a machine with much memory V8 lets the heap grow fourfold between collections.
  setFlagsFromString('--heap-growing-percent=50');
  // A quiet agent never runs its code often enough to leave the interpreter, or its curve arithmetic the first tier.
  setFlagsFromString('--always-sparkplug');
  setFlagsFromString('--no-wasm-dynamic-tiering');
  // A job runs much code a little. Helper threads and the optimiser's inlining cost more CPU than they save on that.
  setFlagsFromString('--no-parallel-scavenge');
  setFlagsFromString('--no-turbo-inlining');
  // Later versions lack this flag, and have a cheaper tier for such code.
  if (process.versions.node.startsWith('20.')) setFlagsFromString('--interrupt-budget=600000');
}
