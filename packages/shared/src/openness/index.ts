export { type Facts, readFacts } from './facts.ts';
export { balancesOf, type Health, healthOf, problemsOf, queueProblemsOf, skillsOf } from './health.ts';
export * from './input-faults.ts';
export type { Closure } from './why-closed.ts';
export { currentFee, HOLD_MS, type Offer, whyClosed } from './why-closed.ts';
