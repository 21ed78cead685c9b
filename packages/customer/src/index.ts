export { buyOverHttp } from './buy-over-http.ts';
export { Customer } from './customer.ts';
export { findAgents } from './find.ts';
export { type HireRequest, hire } from './hire.ts';
export { awaitHttpJob } from './http-job.ts';
export { type Input, readInput, textOf } from './input.ts';
export { NotPaid } from './not-paid.ts';
export { type Purchase, Purchases } from './purchases.ts';
export { checkOutput, type Delivery, saveResult } from './save-result.ts';
