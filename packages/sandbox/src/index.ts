export { isLackOfSandbox, sandboxProblem } from './bubblewrap.ts';
export type { Left } from './hand-over.ts';
export type { Script } from './plan.ts';
export { describeFailure } from './process.ts';
export { programChecker } from './programs.ts';
export { createSandbox, type Sandbox, type SandboxKind } from './sandbox.ts';
