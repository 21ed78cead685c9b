export { buyOverHttp } from './buy-over-http.ts';
export { Customer } from './customer.ts';
export { findAgents } from './find.ts';
export { type HireResult, hire } from './hire.ts';
export { type Input, readInput, textOf } from './input.ts';
export { checkOutput, saveResult } from './save-result.ts';
