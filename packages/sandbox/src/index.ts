export { isLackOfSandbox, sandboxProblem } from './bubblewrap.ts';
export type { Cache } from './cache.ts';
export type { OutputFiles } from './output-files.ts';
export { type Script, SOURCE_FILE } from './plan.ts';
export { describeFailure, type Observer, type Outcome } from './process.ts';
export { programChecker } from './programs.ts';
export { createSandbox, type Run, type Sandbox, type SandboxKind } from './sandbox.ts';
export { Workspace } from './workspace.ts';
