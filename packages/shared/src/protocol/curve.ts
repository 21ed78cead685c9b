import type { Curve } from './curve-types.ts';

/** Both are libsecp256k1. Native code is several times faster, and is not built for every platform. */
export const curve: Curve = await import('./curve-native.ts').then(
  ({ nativeCurve }) => nativeCurve,
  async () => (await import('./curve-wasm.ts')).wasmCurve,
);
