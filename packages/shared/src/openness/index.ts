export { type Facts, readFacts } from './facts.ts';
export { type Closure, currentFee, type Offer, whyClosed } from './why-closed.ts';
