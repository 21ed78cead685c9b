/** A wrong call, which exits 2. Any other error is a failure, which exits 1. */
export class UsageError extends Error {}
