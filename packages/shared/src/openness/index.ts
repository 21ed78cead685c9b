export { type Facts, readFacts } from './facts.ts';
export { type Health, healthOf, problemsOf, queueProblemsOf, skillsOf } from './health.ts';
export { type Closure, currentFee, type Offer, whyClosed } from './why-closed.ts';
