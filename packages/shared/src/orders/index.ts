export { type Admitted, admit, likelyRefusal, type PaymentTerms } from './admit.ts';
export { isBlocked } from './blocklist.ts';
export { earlyRefusal, offerAt } from './checks.ts';
export { DOORS, type Door, methodFor, whyNotSoldAt } from './doors.ts';
export { maxFileBytes, whyFileRefused } from './input-checks.ts';
export { largestUnpaidInput } from './input-room.ts';
export { formatJobPrice, isFree } from './methods.ts';
export { type Order, type Refusal, rateLimited, unavailable } from './order.ts';
export { quote } from './quote.ts';
