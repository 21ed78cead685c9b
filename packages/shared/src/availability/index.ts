export { type Facts, readFacts } from './facts.ts';
export {
  balancesOf,
  describeLateResults,
  describeMissing,
  type Health,
  healthOf,
  problemsOf,
  queueProblemsOf,
  servicesOf,
  skillsOf,
} from './health.ts';
export type { Closure } from './why-closed.ts';
export { currentDelegate, currentFee, HOLD_MS, type Offer, whyClosed } from './why-closed.ts';
